"""The pieces of pyswarms that we use, loaded without its side effects.

On import, and in each of these constructors, pyswarms writes ./report.log and replaces the root
log handlers, unless LOG_CFG names a logging config. Ours changes nothing.
"""

import os
from pathlib import Path

__all__ = ["NEAREST", "STAR", "UNMODIFIED", "Swarm", "operators"]

_users_own = os.environ.get("LOG_CFG")
os.environ["LOG_CFG"] = str(Path(__file__).with_name("keep_logging.json"))
try:
    from pyswarms.backend import operators
    from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler
    from pyswarms.backend.swarms import Swarm
    from pyswarms.backend.topology import Star

    STAR = Star()
    # The default, periodic, does badly near a bound.
    NEAREST = BoundaryHandler("nearest")
    UNMODIFIED = VelocityHandler("unmodified")
finally:
    if _users_own is None:
        del os.environ["LOG_CFG"]
    else:
        os.environ["LOG_CFG"] = _users_own
