"""napari compiles the kernels that draw shapes when they are first needed, which is under the user's mouse."""

from functools import cache

import numpy as np
from napari.layers import Shapes

_SQUARE = np.array([[0.0, 0], [0, 9], [9, 9], [9, 0]])
_DENTED = np.array([[0.0, 0], [4, 5], [0, 9], [9, 9], [9, 0]])


@cache
def compile_shape_kernels() -> None:
    """By drawing each kind in a layer that no viewer has, so it is safe off the window's thread."""
    layer = Shapes(ndim=2)
    layer.add(
        [_SQUARE[:2], _SQUARE[:3], _SQUARE, _DENTED, _SQUARE, _SQUARE],
        shape_type=["line", "path", "polygon", "polygon", "rectangle", "ellipse"],
    )
    layer.mode = "select"
    layer.selected_data = {3}
