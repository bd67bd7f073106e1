"""The coordinate system in which each annotated element is placed."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from napari_tissuestats.base.advice import named
from napari_tissuestats.base.errors import listed, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.io.formats.spatialdata.elements import Element


def chosen_systems(
    regions: Sequence[Element], images: Sequence[Element], stated: str | None
) -> dict[str, str]:
    """By region: the system that holds most of the regions, then one that has an image, then "global"."""
    members = Counter(system for region in regions for system in region.transforms)
    if stated is not None:
        require_choice(named("coordinate_system"), stated, members)
    shown = {system for image in images for system in image.transforms}

    def rank(system: str) -> tuple[int, ...]:
        return system == stated, members[system], system in shown, system == "global"

    systems = {region.name: max(region.transforms, key=rank) for region in regions}
    if stated is None:
        for system in dict.fromkeys(systems.values()):
            _tell_of_others(system, [region for region in regions if systems[region.name] == system])
    return systems


def _tell_of_others(system: str, regions: list[Element]) -> None:
    others = [
        other
        for other in regions[0].transforms
        if all(other in region.transforms for region in regions) and not _same_shape(regions, system, other)
    ]
    if others:
        notify(
            f"Positions are in the coordinate system {system}. The cells lie differently in {listed(others)}; "
            f"set {named('coordinate_system')} to choose."
        )


def _same_shape(regions: list[Element], system: str, other: str) -> bool:
    """Whether one shift, turn or even zoom leads from one system to the other, so that neighbours stay."""
    steps = [region.transforms[other] @ np.linalg.pinv(region.transforms[system]) for region in regions]
    longer, shorter = np.linalg.svd(steps[0][:2, :2], compute_uv=False)
    return bool(shorter > 0.999 * longer and np.allclose(steps, steps[0], atol=1e-6))
