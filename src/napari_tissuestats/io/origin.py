"""Where cells came from, so that they can be read again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from anndata import AnnData

from napari_tissuestats.io.annotations import annotate
from napari_tissuestats.io.images.channel_names import names_file
from napari_tissuestats.io.read import read
from napari_tissuestats.io.simulate import simulate


@dataclass(frozen=True)
class Origin:
    paths: tuple[str, ...] = ()
    """With none, the cells are the synthetic tissue."""
    options: Mapping[str, Any] = field(default_factory=dict)
    annotations: tuple[str, ...] = ()

    @classmethod
    def of(cls, paths: Iterable[Any], options: Mapping[str, Any]) -> "Origin":
        given = {name: value for name, value in options.items() if value is not None}
        if "coordinates" in given:
            given["coordinates"] = _absolute(given["coordinates"])
        if panel := names_file(given.get("channel_names")):
            given["channel_names"] = _absolute(panel)
        return cls(tuple(map(_absolute, paths)), given)

    @property
    def files(self) -> list[Path]:
        beside = self.options.get("coordinates"), names_file(self.options.get("channel_names"))
        return [Path(one) for one in (*self.paths, *beside, *self.annotations) if one]

    def annotated(self, table: Path | None) -> "Origin":
        return self if table is None else replace(self, annotations=(*self.annotations, _absolute(table)))

    def read(self) -> AnnData:
        cells = read(self.paths, **self.options) if self.paths else simulate()
        for table in self.annotations:
            cells = annotate(cells, table)
        return cells


def _absolute(path: Any) -> str:
    return str(Path(path).expanduser().absolute())
