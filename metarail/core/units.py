"""The sizes of units in SI units, and the array types."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

KMH = 1 / 3.6
KWH = 3.6e6
KN = 1e3
KW = 1e3
TONNE = 1e3
PERMILLE = 1e-3
PERCENT = 1e-2
