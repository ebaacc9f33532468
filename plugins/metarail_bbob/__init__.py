"""The 24 noiseless BBOB functions, as the ioh library computes them."""

import metarail


@metarail.hookimpl
def metarail_families() -> list[metarail.Family]:
    # Imported here, since listing algorithms needs no pydantic.
    from metarail_bbob.functions import BbobFunction, BbobSettings
    from metarail_bbob.names import BbobInstances

    description = "The 24 BBOB test functions. Needs the extra `bbob`."
    return [
        metarail.Family(
            "bbob",
            BbobSettings,
            BbobFunction,
            BbobInstances(),
            description,
            stable=True,
            opt_in=True,
        )
    ]
