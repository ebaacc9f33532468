"""As many independent instances of each family as anyone needs.

`suite/<family>-<k>` has one objective, and `fronts/<family>-<k>` has two.
"""

import metarail


@metarail.hookimpl
def metarail_families() -> "list[metarail.Family]":
    from metarail_suite.family import FAMILIES

    return FAMILIES
