"""Names for the array types that the models pass around."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]

# Where a kernel is compiled before its first call, its annotations must give the dimensions.
Matrix = Annotated[Floats, 2]
IntegerMatrix = Annotated[Integers, 2]
FlagMatrix = Annotated[Flags, 2]
Cube = Annotated[Floats, 3]
