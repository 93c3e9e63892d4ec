"""Names for the kinds of NumPy array that the package passes around."""

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

    BoolArray = NDArray[np.bool_]
    IntArray = NDArray[np.integer[Any]]
    FloatArray = NDArray[np.floating[Any]]
    ComplexArray = NDArray[np.complexfloating[Any, Any]]
else:  # NumPy 1.21 cannot subscript its number types at run time.
    BoolArray = IntArray = FloatArray = ComplexArray = np.ndarray
