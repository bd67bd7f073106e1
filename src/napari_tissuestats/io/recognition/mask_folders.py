"""Which image goes with which mask in a folder, by their names."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from napari_tissuestats.io.recognition.file_names import is_table, tables_in, visible_in

_SUFFIX = re.compile(r"(\.ome)?\.(tiff?|btf|png)$", re.IGNORECASE)
_MASK_WORD = re.compile(
    r"(cell|nuclei|nuclear|cp)?(masks?|labels?|seg|segs|segmented|segmentations?)|wholecell"
)
_NUCLEAR_WORD = re.compile(r"nuc(lei|leus|lear)?(masks?|labels?)?")
_IMAGE_WORD = re.compile(r"im|imgs?|images?|imc|raw|ome|full|stacks?|tiffs?|tifs?|data|intensity")
_OTHER_WORD = re.compile(r"cells?|whole|cp|cellpose|deepcell|mesmer|stardist|output")
_PANEL = re.compile(r"panel|marker|channel|antibod", re.IGNORECASE)
_ABOUT_SAMPLES = re.compile(
    r"(images|samples|patients|donors|clinical|sources|notes|license)\.\w+", re.IGNORECASE
)


@dataclass(frozen=True, kw_only=True)
class MaskedImage:
    name: str
    mask: Path
    images: tuple[Path, ...]
    """One with all channels, or one for each."""
    other_masks: tuple[Path, ...]


def is_image(path: Path) -> bool:
    return bool(_SUFFIX.search(path.name)) and path.is_file()


def image_name(path: Path) -> str:
    return _SUFFIX.sub("", path.name)


def is_mask_folder(path: Path) -> bool:
    """A table of cells comes first, since it holds what the user measured."""
    if not path.is_dir() or path.suffix == ".zarr":
        return False
    if any(not (_PANEL.search(one.name) or _ABOUT_SAMPLES.fullmatch(one.name)) for one in tables_in(path)):
        return False
    return any(_is_mask(one.relative_to(path)) for one in images_in(path))


def panels_in(folder: Path) -> list[Path]:
    return [path for path in visible_in(folder, "*") if is_table(path) and _PANEL.search(path.name)]


def images_in(folder: Path) -> list[Path]:
    """Masks too. A folder of images may have a folder for each sample."""
    found = []
    for child in visible_in(folder, "*"):
        found.append(child)
        if child.name == "__MACOSX":
            continue
        found += visible_in(child, "*")
        if all(map(_IMAGE_WORD.fullmatch, _words(Path(child.name)))):
            found += visible_in(child, "[!.]*/*")
    return [path for path in found if is_image(path)]


def masked_images(folder: Path) -> tuple[list[MaskedImage], list[Path]]:
    """Each mask with its images, and the images that have no mask."""
    files = [path.relative_to(folder) for path in images_in(folder)]
    masks = defaultdict(list)
    for path in sorted(filter(_is_mask, files), key=_is_nuclear):
        masks[_key(path)].append(path)
    images = defaultdict(list)
    for path in files:
        if not _is_mask(path):
            images[_mask_of(_key(path), list(masks))].append(path)
    alone = images.pop(None, [])
    pairs = []
    for key, (mask, *others) in masks.items():
        # A_2.tif is no channel of A.tif, but A_nuclei.tif is one among others.
        own = [path for path in images[key] if _key(path) == key]
        if all(map(_is_nuclear, own)):
            own = images[key]
        alone += [path for path in images[key] if path not in own]
        pairs.append(
            MaskedImage(
                name=_sample_name(mask) or folder.resolve().name,
                mask=folder / mask,
                images=tuple(folder / path for path in own),
                other_masks=tuple(folder / path for path in others),
            )
        )
    return sorted(pairs, key=lambda pair: pair.name), [folder / path for path in alone]


def _mask_of(image: tuple[str, ...], masks: list[tuple[str, ...]]) -> tuple[str, ...] | None:
    """The mask whose name the image's holds, or else the one that holds the image's name."""
    if within := [mask for mask in masks if _holds(image, mask)]:
        return max(within, key=len)
    around = [mask for mask in masks if _holds(mask, image)]
    if len(around) == 1:
        return around[0]
    return None


def _holds(words: tuple[str, ...], part: tuple[str, ...]) -> bool:
    return any(words[start : start + len(part)] == part for start in range(len(words) + 1))


def _words(path: Path) -> list[str]:
    """Without the case, and the zeros before a number. mask01 is two words, and E34 is one."""
    text = _SUFFIX.sub("", path.as_posix())
    text = re.sub(r"(?i)(mask|label|image|img)s?(?=\d)", r"\1_", text)
    return [word.lstrip("0") or "0" for word in re.findall(r"[^\W_]+", text.casefold())]


def _is_mask(path: Path) -> bool:
    words = _words(path)
    return any(map(_MASK_WORD.fullmatch, words)) or words[-2:] == ["whole", "cell"]


def _is_nuclear(path: Path) -> bool:
    return any(map(_NUCLEAR_WORD.fullmatch, _words(path)))


def _is_stock(word: str) -> bool:
    return any(one.fullmatch(word) for one in (_MASK_WORD, _NUCLEAR_WORD, _IMAGE_WORD, _OTHER_WORD))


def _key(path: Path) -> tuple[str, ...]:
    """The words that tell the sample. A file may repeat the name of its folder."""
    above = [word for word in _words(path.parent) if not _is_stock(word)]
    own = [word for word in _words(Path(path.name)) if not _is_stock(word)]
    if own[: len(above)] == above:
        return tuple(own)
    return (*above, *own)


def _sample_name(mask: Path) -> str:
    def telling(name: str) -> str:
        kept = re.sub(r"[^\W_]+[\W_]*", lambda word: _unless_stock(word[0]), name)
        return kept.strip("_.- ")

    above = telling(mask.parent.name)
    own = telling(image_name(mask))
    if own.startswith(above):
        return own
    return f"{above}_{own}".strip("_")


def _unless_stock(word: str) -> str:
    if _is_stock(word.casefold().strip("_.- ")):
        return ""
    return word
