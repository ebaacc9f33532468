"""The house hybrid."""

import metarail


@metarail.hookimpl
def metarail_algorithms() -> list[type[metarail.Algorithm]]:
    return []
