"""Names for the array types that pass between the layers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
#: A vectorised function of one real argument.
Function: TypeAlias = Callable[[Floats], Floats]
#: A number, or a function of the surplus or of the deficit.
NumberOrFunction: TypeAlias = float | Callable[[Any], Any]
#: What a verb returns: a number for a number ``u``, an array of its shape for an array.
Shaped: TypeAlias = Any

EPS = float(np.finfo(float).eps)
#: Stands in for 0 in a divisor or a logarithm, with room to spare before an underflow.
TINY = 1e-300
#: The golden section: a share of a cell that no grid has a level at.
OFF_GRID = 0.618034
