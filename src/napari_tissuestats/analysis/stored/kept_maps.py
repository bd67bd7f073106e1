"""Maps that the user pinned, as part of a saved analysis. They are stored whole: the run behind one may be gone."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from napari_tissuestats.analysis.results.maps import Map, MapStyle

KEPT_MAPS = "kept_maps"
_ARRAYS = ("codes", "values")
_PARTS = ("twin", "blended", "style")


@dataclass(frozen=True, kw_only=True)
class KeptMap:
    shown: Map
    name: str
    visible: bool
    opacity: float


def pack_kept_maps(maps: Sequence[KeptMap]) -> dict[str, Any]:
    return {
        str(number): {
            "layer": json.dumps({"name": one.name, "visible": one.visible, "opacity": one.opacity}),
            "map": _packed(one.shown),
        }
        for number, one in enumerate(maps)
    }


def unpack_kept_maps(stored: Mapping[str, Any]) -> list[KeptMap]:
    return [KeptMap(shown=_unpacked(one["map"]), **json.loads(one["layer"])) for one in _in_order(stored)]


def _packed(shown: Map) -> dict[str, Any]:
    about = {one.name: getattr(shown, one.name) for one in fields(shown) if one.name not in _ARRAYS + _PARTS}
    stored: dict[str, Any] = {
        "about": json.dumps(about, default=_plain),
        "style": json.dumps(asdict(shown.style), default=_plain),
        "blended": {str(number): _packed(one) for number, one in enumerate(shown.blended)},
    }
    for name in _ARRAYS:
        if getattr(shown, name) is not None:
            stored[name] = np.array(getattr(shown, name))
    if shown.twin is not None:
        stored["twin"] = _packed(shown.twin)
    return stored


def _unpacked(stored: Mapping[str, Any]) -> Map:
    arrays: dict[str, Any] = {name: np.asarray(stored[name]) for name in _ARRAYS if name in stored}
    return Map(
        **(_fields_of(Map, stored["about"]) | arrays),
        twin=_unpacked(stored["twin"]) if "twin" in stored else None,
        blended=tuple(map(_unpacked, _in_order(stored["blended"]))),
        style=MapStyle(**_fields_of(MapStyle, stored["style"])),
    )


def _fields_of(kind: type, text: str) -> dict[str, Any]:
    """A later version may have stored more."""
    known = {one.name for one in fields(kind)}
    return {name: _with_tuples(value) for name, value in json.loads(text).items() if name in known}


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def _plain(number: np.generic) -> Any:
    return number.item()


def _in_order(numbered: Mapping[str, Any]) -> list[Any]:
    return [numbered[number] for number in sorted(numbered, key=int)]
