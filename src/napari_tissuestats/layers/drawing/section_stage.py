"""What a section's maps are drawn on where there is no viewer: the scene that the window would open with."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely
from anndata import AnnData

from napari_tissuestats.analysis.results.pictures import Map
from napari_tissuestats.analysis.study.regions import Region
from napari_tissuestats.analysis.study.tissue import Tissue
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.axes import swap_axes
from napari_tissuestats.export.figures import Stage
from napari_tissuestats.graph.positions import typical_spacing
from napari_tissuestats.graph.samples import Samples, columns_of
from napari_tissuestats.io.stores.results_file import KEY, has_results
from napari_tissuestats.layers.drawing.point_pyramids import MOST_OUTLINED, MOST_POINTS, Dots
from napari_tissuestats.layers.drawing.resampling import Grid, blended, transformed
from napari_tissuestats.layers.drawing.sample_layout import Layout
from napari_tissuestats.layers.drawing.sample_names import place_names
from napari_tissuestats.layers.drawing.section_scene import ROWS_AS_LABELS, STAIN_COLOURS, LayerData, scene_of

_Fill = Callable[[Map], tuple[Any, Any]]


@dataclass(frozen=True, eq=False)
class SectionStage:
    tissue: Tissue
    layout: Layout
    plain: Stage

    @classmethod
    def of(
        cls, tissue: Tissue, sample: str | tuple[str, ...] | None = None, pixels: int | None = None
    ) -> "SectionStage":
        """`sample` is the column that names the samples, if it is known. A volume is seen from above."""
        (*images, ground), layout = scene_of(_as_analysed(tissue), "", tissue.scale, sample)
        centres = layout.positions[:, :2] * tissue.scale
        sizes = np.full(len(centres), _cell_size(ground, layout) * tissue.scale)
        margin = max(np.ptp(centres, axis=0).max() / 30, sizes.max())
        low = centres.min(axis=0) - margin
        high = centres.max(axis=0) + margin
        grid = Grid(swap_axes(low), swap_axes(high), (), pixels)
        shown = [_image(data, style) for data, style, _ in images if style.get("visible", True)]
        stage = Stage(
            extent=(low[0], high[0], high[1], low[1]),
            unit=tissue.unit,
            backdrop=blended(shown, grid),
            centres=centres,
            sizes=sizes,
            fill=_fill(tissue.cells, ground, swap_axes(centres), sizes, grid),
        )
        samples = layout.samples or _named_samples(tissue, sample)
        if len(samples) > 1:
            places = place_names(samples, centres, sizes.max())
            corners = tuple((name, x, y) for name, (x, y) in zip(places.names, places.corners, strict=True))
            stage = replace(stage, samples=corners, name_room=places.room)
        return cls(tissue, layout, stage)

    def with_regions(self, regions: Sequence[Region]) -> Stage:
        outlines = []
        for region in regions:
            geometry = region.outline if region.line is None else region.line
            if geometry is not None and not geometry.is_empty:
                outlines.append((region.name, region.colour, self._in_world(geometry)))
        return replace(self.plain, outlines=tuple(outlines))

    def _in_world(self, geometry: shapely.Geometry) -> shapely.Geometry:
        """Where samples share their coordinates, an outline takes cells of each, and is drawn on each."""
        shifts = [np.zeros(2)]
        if self.tissue.drawn is None and self.layout.shifts:
            shifts = [shift[:2] for shift in self.layout.shifts.values()]
        copies = [
            shapely.transform(geometry, partial(_moved, shift=shift, scale=self.tissue.scale))
            for shift in shifts
        ]
        return shapely.union_all(copies)


def _as_analysed(tissue: Tissue) -> AnnData:
    """A layer may have put the cells elsewhere than their table does. The table's images then do not fit them."""
    own = np.asarray(tissue.cells.obsm.get("spatial", ()), np.float64)
    if own.shape == tissue.positions.shape and np.allclose(
        own, tissue.positions, rtol=0, atol=tissue.spacing / 2
    ):
        return tissue.cells
    return AnnData(obs=tissue.cells.obs.copy(), obsm={"spatial": tissue.positions})


def _named_samples(tissue: Tissue, sample: str | tuple[str, ...] | None) -> Samples:
    """Of those that lie apart as they are."""
    obs = tissue.cells.obs
    columns = columns_of(sample, obs)
    if columns and set(columns) <= set(obs.columns) and obs[list(columns)].notna().all(axis=None):
        return Samples.by_columns(obs, columns)
    return Samples.of(None, len(obs))


def _moved(places: Floats, shift: Floats, scale: float) -> Floats:
    return (places + shift) * scale


def _cell_size(ground: LayerData, layout: Layout) -> float:
    """Many small spots grow until they touch, as in the window."""
    spacing = typical_spacing(layout.positions)
    size = float(ground[1].get("size", spacing))
    if MOST_OUTLINED < len(layout.positions) <= MOST_POINTS:
        return max(size, spacing)
    return size


def _to_world(style: dict[str, Any]) -> Floats:
    if "affine" in style:
        return np.asarray(style["affine"])
    matrix = np.diag([*style["scale"], 1.0])
    matrix[:-1, -1] = style["translate"]
    return matrix


def _image(data: Any, style: dict[str, Any]) -> tuple[Any, ...]:
    """As `blended` takes it."""
    low, high = style.get("contrast_limits") or (0, _white_of(data[-1] if style["multiscale"] else data))

    def colour(pixels: Floats) -> Floats:
        scaled = ((pixels - low) / (high - low)).clip(0, 1)
        if style["rgb"]:
            return np.asarray(scaled[..., :3])
        return np.asarray(scaled[..., None] * STAIN_COLOURS[style.get("colormap", "gray")])

    return data, _to_world(style), colour, 1.0, style.get("blending") == "additive"


def _white_of(photo: Any) -> float:
    if photo.dtype == np.uint8:
        return 255.0
    return max(float(np.nanmax(np.asarray(photo))), 1.0)


def _fill(cells: AnnData, ground: LayerData, centres: Floats, sizes: Floats, grid: Grid) -> _Fill | None:
    """None where each cell is a disc of its own. `centres` are rows and columns in the world."""
    data, style, kind = ground
    saved = cells.uns[KEY].get("view", {}).get("ground", {}) if has_results(cells) else {}
    if np.ndim(saved.get("mask", ())) == 2 and len(saved["centres"]) == cells.n_obs:
        pixels = np.column_stack([saved["centres"], np.ones(cells.n_obs)])
        to_world = np.vstack([np.linalg.lstsq(pixels, centres)[0].T, [0, 0, 1]])
        fits = np.allclose(transformed(saved["centres"], to_world), centres, atol=sizes[0] / 2)
        if fits and np.linalg.matrix_rank(pixels) == 3:
            return _mask_fill(grid.sample(saved["mask"], to_world, 0, 0), saved["labels"][:, 1])
    if kind == "labels":
        ids = np.arange(1, cells.n_obs + 1)
        if ROWS_AS_LABELS not in style["metadata"]:
            ids = cells.obs[style["metadata"]["instance_key"]].to_numpy()
        return _mask_fill(grid.sample(data, _to_world(style), 0, 0), ids)
    if len(centres) > MOST_POINTS:
        return partial(_fill_dots, Dots(centres, sizes), grid)
    return None


def _mask_fill(labels: Ints, ids: Ints) -> _Fill:
    row_of = pd.Series(np.arange(len(ids)), ids.astype(np.int64))
    row_of = row_of[~row_of.index.duplicated()]
    rows = row_of.reindex(labels.ravel().astype(np.int64), fill_value=-1).to_numpy().reshape(labels.shape)

    def fill(shown: Map) -> tuple[Floats, Ints]:
        codes = np.append(shown.drawn_codes, shown.unlisted_code)[rows]
        values = np.append(_values_of(shown), np.nan)[rows]
        return np.where(labels > 0, values, np.nan), np.where(labels > 0, codes, 0)

    return fill


def _fill_dots(dots: Dots, grid: Grid, shown: Map) -> tuple[Floats, Ints]:
    to_world = np.diag([dots.pixel, dots.pixel, 1.0])
    to_world[:2, 2] = dots.corner
    values = dots.pyramid(_values_of(shown).astype(np.float32))
    codes = dots.pyramid(shown.drawn_codes.astype(np.min_scalar_type(shown.drawn_codes.max())))
    return grid.sample(values, to_world, 0, np.nan), grid.sample(codes, to_world, 0, 0)


def _values_of(shown: Map) -> Floats:
    if shown.values is None:
        return np.full(len(shown.codes), np.nan)
    return shown.values
