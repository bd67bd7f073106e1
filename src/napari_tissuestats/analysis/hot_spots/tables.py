"""Global lattice measures for many features, each with its local maps."""

from functools import cache, partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.genes.tables import present_names
from napari_tissuestats.analysis.hot_spots.declaration import BEST_FEATURES, HotSpotSettings
from napari_tissuestats.analysis.hot_spots.global_tests import LatticeTests
from napari_tissuestats.analysis.hot_spots.local_maps import LocalMaps
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.results.pictures import Curves, Picture
from napari_tissuestats.analysis.results.tables import (
    Brief,
    OnDemand,
    Result,
    ResultTable,
    View,
    summarize,
    verdict_by_q,
)
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import set_to
from napari_tissuestats.base.arrays import Ints
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.matrix.cell_screening import screen_cells
from napari_tissuestats.stats.matrix.features import table_values
from napari_tissuestats.stats.matrix.values import Values

EXPLORATORY = "Local maps are exploratory: a cluster may reflect tissue structure as well as interaction."
_GLOBAL = {"moran": "Moran's I", "geary": "Geary's C", "getis_ord": "Getis-Ord G"}
_FOUND = {"moran": "patterned", "geary": "neighbours alike", "getis_ord": "high values gather"}
_IN_CORRELOGRAM = 20
_LOCAL = "local_statistics"
_SCORES_UNTESTED = (
    "Metabolite scores are not tested here: each holds its neighbours' values, so it is patterned by construction. "
    "The analysis of metabolites has their test."
)


def analyse_hot_spots(whole: Study, settings: HotSpotSettings) -> Result:
    kept = _kept_cells(whole, settings)
    study = whole if len(kept) == whole.values.n_cells else whole.subset(kept)
    values, names = _choose_features(study, settings)
    tests = LatticeTests(study, values, settings, _is_published(whole))
    if study.within:
        notify(f"The global measures allow for {study.within}. Local maps and the correlogram do not.")
    if whole.saved:
        frames = {kind: whole.saved[kind] for kind in _GLOBAL}
    else:
        frames = tests.global_tables(list(_GLOBAL), names)
    maps = LocalMaps(tests, _overall_q(frames, tests), kept, whole.values.n_cells)
    best = frames["moran"].dropna(subset="statistic")["feature"].tolist()
    tables = [_global_table(kind, frame, tests, names, maps) for kind, frame in frames.items()]
    tables.append(_correlogram_table(whole, tests, maps, best, int(frames["moran"]["q"].count())))
    exports = _local_table(whole, maps, best[: _local_count(settings)])
    database = study.database(settings.database) if settings.features == "metabolites" else None
    return Result(tuple(tables), exports=exports, database=database)


def _kept_cells(whole: Study, settings: HotSpotSettings) -> Ints:
    if whole.values.are_counts and settings.max_control_share is not None:
        return np.flatnonzero(screen_cells(whole.values, settings.max_control_share)["keep"])
    return np.arange(whole.values.n_cells)


def _is_published(whole: Study) -> bool:
    """An analysis that was saved before depth was allowed for is drawn as it was."""
    return whole.settings.published or ("moran" in whole.saved and "p_published" not in whole.saved["moran"])


def _global_table(
    kind: str, frame: pd.DataFrame, tests: LatticeTests, names: list[str] | None, maps: LocalMaps
) -> ResultTable:
    return ResultTable(
        kind,
        _GLOBAL[kind],
        frame,
        f"{_GLOBAL[kind]}: {_summary(frame, tests)}",
        EXPLORATORY,
        maps.views(),
        in_sample=lambda sample: tests.of_sample(sample).global_tables([kind], names)[kind],
        brief=Brief(("statistic", "q"), verdict_by_q(_FOUND[kind], tests.settings.testing.fdr)),
    )


def _correlogram_table(
    whole: Study, tests: LatticeTests, maps: LocalMaps, best: list[str], tested: int
) -> ResultTable:
    best = best[:_IN_CORRELOGRAM]
    frame = whole.recall("correlogram", partial(_correlogram, best, tested, tests))
    return ResultTable(
        "correlogram",
        "Correlogram",
        frame,
        f"Correlogram of the best {len(best)} features. List others to see theirs.",
        "A pattern reaches about as far as its curve stays above 0.",
        (View("Values", partial(_draw_curves, maps, frame, whole.tissue.unit_name)),),
        labels={"distance": f"Distance ({whole.tissue.unit_name})"},
        in_sample=lambda sample: _correlogram(best, tested, tests.of_sample(sample)),
        brief=Brief(("statistic", "q"), verdict_by_q("alike this far apart", tests.settings.testing.fdr)),
    )


def _local_count(settings: HotSpotSettings) -> int:
    if settings.local_tables is not None:
        return settings.local_tables
    return BEST_FEATURES if isinstance(settings.features, str) else len(settings.features)


def _local_table(whole: Study, maps: LocalMaps, features: list[str]) -> OnDemand:
    """It is long, and the window does not show it, so it is made only when it is saved."""
    if not features:
        return OnDemand({})
    return OnDemand({_LOCAL: cache(partial(whole.recall, _LOCAL, partial(maps.table, features)))})


def _choose_features(study: Study, settings: HotSpotSettings) -> tuple[Values, list[str] | None]:
    values, features = study.expression if settings.lognormalize else study.values, settings.features
    if not isinstance(features, str):
        return values, present_names(study, features, columns=True)
    if features == "all":
        return values, None
    if features == "metabolites":
        return table_values(MetaboliteMaps(study, study.database(settings.database)).scores(None)), None
    if not (columns := table_values(values.obs)).n_genes:
        raise InputError(
            f"The cells' table has no numeric column. Use {set_to('features', 'all')}, or a list."
        )
    return columns, None


def _overall_q(frames: dict[str, pd.DataFrame], tests: LatticeTests) -> pd.Series:
    """Each gene's smallest global q, where it comes from a ranking of all genes.

    The top of a ranking of noise has chance clusters, and their maps must not confirm it. A listed gene stands alone.
    """
    if not (tests.allows_for_depth and tests.settings.features == "all"):
        return pd.Series(dtype=float)
    return (
        pd.concat([frame.set_index("feature")["q"] for frame in frames.values()], axis=1).min(axis=1).dropna()
    )


def _summary(frame: pd.DataFrame, tests: LatticeTests) -> str:
    if tests.withholds_p:
        return _SCORES_UNTESTED
    if tests.allows_for_depth and frame["q"].isna().all():
        return "No feature can be tested. Each row says why."
    advice = "Try another graph: the correlogram shows at what scale a pattern lies."
    if tests.allows_for_depth:
        advice = "No pattern stands out once the cells' total counts are allowed for."
    return summarize(frame, "feature", frame["feature"], tests.settings.testing.fdr, advice)


def _correlogram(names: list[str], chosen_from: int, tests: LatticeTests) -> pd.DataFrame:
    settings = tests.settings
    scale = tests.study.tissue.scale
    distances = settings.band and [settings.band * step / scale for step in range(1, settings.orders + 1)]
    try:
        frame = tests.correlogram(names, chosen_from, settings.orders, distances or None)
    except InputError as error:
        notify(f"The correlogram has one step only. {error}")
        return tests.correlogram(names, chosen_from, 1, None)
    return frame.assign(distance=(frame["distance"] * scale).round(9)) if distances else frame


def _draw_curves(maps: LocalMaps, frame: pd.DataFrame, unit: str, row: pd.Series, fdr: float) -> Picture:
    lag = frame.columns[1]
    curves = frame.pivot(index=lag, columns="feature", values="statistic")
    along = "steps apart" if lag == "order" else f"distance ({unit})"
    return Picture(
        maps.draw_values(row, fdr).map,
        Curves(f"Moran's I by {along}", curves, row["feature"], (along.capitalize(), "Moran's I")),
    )
