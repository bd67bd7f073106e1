"""A picture on a map's axes. matplotlib's own scaling goes through floats, and took most of a map's time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from PIL import Image


def as_bytes(colours: Any) -> Any:
    """RGB or RGBA from 0 to 1, as RGBA from 0 to 255."""
    pixels = np.full((*colours.shape[:2], 4), 255, np.uint8)
    pixels[..., : colours.shape[2]] = colours * 255 + 0.5
    return pixels


def add_raster(axes: Axes, pixels: Any, extent: tuple[float, float, float, float]) -> None:
    """`pixels` are as `as_bytes` gives them."""
    image = _Raster(axes, interpolation="none", origin="upper", extent=extent)
    image.set_data(pixels)
    image.set_clip_path(axes.patch)
    axes.add_image(image)


class _Raster(AxesImage):
    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        """Where it shrinks, pixels are averaged, so that no small cell is dropped."""
        assert self.axes is not None
        whole = self.get_window_extent(renderer)
        seen = Bbox.intersection(whole, self.axes.bbox)
        is_flipped = self.axes.xaxis_inverted() or not self.axes.yaxis_inverted()
        if unsampled or magnification != 1 or is_flipped or seen is None or min(seen.size) < 2:
            return super().make_image(renderer, magnification, unsampled)
        picture = Image.fromarray(np.asarray(self.get_array()))
        corners = np.array(
            [[seen.x0 - whole.x0, whole.y1 - seen.y1], [seen.x1 - whole.x0, whole.y1 - seen.y0]]
        )
        part = ((corners / whole.size).clip(0, 1) * picture.size).ravel().tolist()
        left, bottom, right, top = np.round(seen.extents).astype(int).tolist()
        scaled = picture.resize((right - left, top - bottom), Image.Resampling.BOX, tuple(part))
        return np.asarray(scaled)[::-1].copy(), left, bottom, IdentityTransform()
