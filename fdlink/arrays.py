"""Names for the array types in signatures. Docstrings give the shapes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complexfloating[Any, Any]]
Real = NDArray[np.floating[Any]]
Single = NDArray[np.float32]
Integer = NDArray[np.integer[Any]]
Symbols = NDArray[np.complex64]
Bits = NDArray[np.uint8]
Flags = NDArray[np.bool_]
