"""Flat folders as GEO holds them, where only a part of each file's name tells whose it is."""

import re
from dataclasses import dataclass
from pathlib import Path

from napari_tissuestats.base.errors import InputError
from napari_tissuestats.io.recognition.file_names import find_file, visible_in

_STOCK = re.compile(
    r"((filtered|raw)[_.-])?(cell_feature_matrix|feature_(bc|cell)_matrix)|((filtered|raw)[_.-])?"
    r"(matrix(?=.*\.mtx)|(counts?|matrix)(?=\.(h5|mtx))|(barcodes|features|genes)(?=.*\.tsv))|"
    r"(spatial[_.-])?"
    r"(tissue_positions(_list)?|scalefactors_json|tissue_(hi|low)res_image)|spatial$|(graphclust_annotated_)?"
    r"cell_(segmentations|boundaries)|cells(?=\.(csv|parquet))|experiment\.xenium|morphology_(focus|mip)|"
    r"(exprMat|metadata|tx)_file|polygons|cell_by_gene|cell_metadata|"
    r"(\.(h5|mtx|tsv|csv|parquet|json|geojson|png|jpe?g|ome|tiff?|gz))+$"
)
_ACCESSION = re.compile(r"GSM\d+")


def sample_name(path: Path) -> str:
    """What is left of a file's name without the part that every export has."""
    parts = (part.strip("_.- ") for part in _STOCK.sub("/", path.name).split("/"))
    return "_".join(filter(None, parts))


def one_for_each_sample(folder: Path, *patterns: str) -> list[Path]:
    """A sample's match for the first pattern that has one."""
    found: dict[str, Path] = {}
    for pattern in patterns:
        for path in visible_in(folder, pattern):
            found.setdefault(sample_name(path), path)
    return sorted(found.values())


@dataclass(frozen=True)
class SampleFiles:
    """Finds the files that go with one matrix. Another sample's must never serve: its barcodes would fit."""

    name: str
    others: tuple[str, ...]
    """The names of the other samples in the folder."""

    @classmethod
    def of(cls, path: Path, matrices: list[Path]) -> "SampleFiles":
        """`path` is the file that was opened, or a folder of one sample."""
        name = sample_name(path)
        if path.is_dir() and path not in matrices:
            name = next(map(sample_name, matrices), "")
        others = {sample_name(one) for one in matrices} - {name}
        if len(matrices) < 2:
            return cls(name, ())
        return cls(name, tuple(sorted(others)))

    def find(self, folder: Path, *patterns: str, shared: bool = False) -> Path | None:
        """With `shared`, a file that is no sample's serves them all."""
        if not self.others:
            return self._find_alone(folder, patterns)
        for pattern in patterns:
            if own := [path for path in visible_in(folder, pattern) if self.may_own(path)]:
                return min(own, key=lambda path: (sample_name(path) != self.name, len(path.name)))
        common = [path for path in visible_in(folder, *patterns) if self._owner(path) is None]
        if shared and len(common) == 1:
            return common[0]
        return None

    def may_own(self, path: Path) -> bool:
        if self.others:
            return self._owner(path) == self.name
        return not self._is_a_strangers(path)

    def called(self, stock_name: str) -> str:
        """For a message about a file that is missing."""
        return f"{self.name}_{stock_name}".lstrip("_")

    def _find_alone(self, folder: Path, patterns: tuple[str, ...]) -> Path | None:
        try:
            found = find_file(folder, *patterns)
        except InputError:
            # The matrices of the other samples were not downloaded.
            own = [path for path in visible_in(folder, *patterns) if sample_name(path) == self.name]
            if not self.name or not own:
                raise
            return own[0]
        if found and not self.may_own(found):
            return None
        return found

    def _is_a_strangers(self, path: Path) -> bool:
        name = sample_name(path)
        return bool(_accession(name) and _accession(self.name)) and self._owner(path) is None

    def _owner(self, path: Path) -> str | None:
        """By the whole name, else by the accession, else by the rest: images may have accessions of their own."""
        name = sample_name(path)
        for part in (_words, _accession, _without_accession):
            owners = [one for one in (self.name, *self.others) if part(one) == part(name)]
            if len(owners) == 1 and (part(name) or part is _words):
                return owners[0]
        return None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", name.casefold())


def _accession(name: str) -> list[str]:
    return _ACCESSION.findall(name)


def _without_accession(name: str) -> list[str]:
    return _words(_ACCESSION.sub("", name))
