"""Global lattice measures for many features, each with its local maps."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.cautions import BUILT_IN, against_counts, marked
from napari_tissuestats.analysis.genes import present_names
from napari_tissuestats.analysis.local_maps import LocalMaps, styled
from napari_tissuestats.analysis.metabolite_maps import MetaboliteMaps
from napari_tissuestats.analysis.pictures import Curves, Picture
from napari_tissuestats.analysis.results import Result, ResultTable, View, ranked, summarize
from napari_tissuestats.analysis.settings import FEATURE_SETS, HotSpotSettings
from napari_tissuestats.analysis.study import Study
from napari_tissuestats.base.errors import InputError, require_choice
from napari_tissuestats.base.notices import notify
from napari_tissuestats.stats.autocorrelation import autocorrelation
from napari_tissuestats.stats.correlogram import correlogram
from napari_tissuestats.stats.features import Features, table_values
from napari_tissuestats.stats.lattice import global_measure
from napari_tissuestats.stats.screening import screen_cells
from napari_tissuestats.stats.significance import Null
from napari_tissuestats.stats.values import Values

EXPLORATORY = "Local maps are exploratory: a cluster may reflect tissue structure as well as interaction."
_GLOBAL = {"moran": "Moran's I", "geary": "Geary's C", "getis_ord": "Getis-Ord G"}
_IN_CORRELOGRAM = 20


def analyse_hot_spots(whole: Study, settings: HotSpotSettings) -> Result:
    kept = np.arange(whole.values.n_cells)
    if whole.values.are_counts and settings.max_control_share is not None:
        kept = np.flatnonzero(screen_cells(whole.values, settings.max_control_share)["keep"])
    study = whole if len(kept) == whole.values.n_cells else whole.subset(kept)
    values, names = _choose_features(study, settings)
    maps = LocalMaps(study, values, settings, kept, whole.values.n_cells)

    def within(measure: Callable[[Values, Study], pd.DataFrame]) -> Callable[[Study], pd.DataFrame]:
        def in_sample(sample: Study) -> pd.DataFrame:
            rows = study.rows_of(sample)
            return measure(values.subset(rows), study.subset(rows, rebuild=False))

        return in_sample

    tables = []
    for kind, title in _GLOBAL.items():
        measure = partial(_global_table, kind, names, settings)
        frame = whole.recall(kind, partial(measure, values, study))
        advice = "Try another graph: the correlogram shows at what scale a pattern lies."
        summary = summarize(frame, "feature", frame["feature"], settings.testing.fdr, advice)
        tables.append(
            ResultTable(
                kind,
                title,
                frame,
                f"{title}: {summary}",
                EXPLORATORY,
                maps.views(),
                in_sample=within(measure),
            )
        )
    best = tables[0].frame.dropna(subset="p")["feature"].tolist()
    measure = partial(_correlogram, best[:_IN_CORRELOGRAM], settings)
    frame = whole.recall("correlogram", partial(measure, values, study))
    tables.append(
        ResultTable(
            "correlogram",
            "Correlogram",
            frame,
            f"Correlogram of the best {min(len(best), _IN_CORRELOGRAM)} features. List others to see theirs.",
            "A pattern reaches about as far as its curve stays above 0.",
            (View("Values", partial(_draw_curves, maps, frame, study.tissue.unit)),),
            in_sample=within(measure),
        )
    )
    exports = (
        {
            "local_statistics": whole.recall(
                "local_statistics", partial(maps.table, best[: settings.local_tables])
            )
        }
        if settings.local_tables and best
        else {}
    )
    database = study.database(settings.database) if settings.features == "metabolites" else None
    return Result(tuple(tables), exports=exports, database=database)


def _choose_features(study: Study, settings: HotSpotSettings) -> tuple[Values, list[str] | None]:
    values, features = study.expression if settings.lognormalize else study.values, settings.features
    if not isinstance(features, str):
        return values, present_names(study, features, columns=True)
    require_choice("The set of features", features, FEATURE_SETS)
    if features == "all":
        return values, None
    if features == "metabolites":
        return table_values(MetaboliteMaps(study, study.database(settings.database)).scores(None)), None
    if not (columns := table_values(values.obs)).n_genes:
        raise InputError("The cells' table has no numeric column. Choose all genes or a list.")
    return columns, None


def _global_table(
    kind: str, names: list[str] | None, settings: HotSpotSettings, values: Values, study: Study
) -> pd.DataFrame:
    graph = styled(study.graph, kind, settings.style)
    table = global_measure(kind, Features.of(values, names, None), graph, Null(**settings.testing.keywords))
    if settings.features == "metabolites":
        table = marked(table, BUILT_IN, table["p"].notna())
    elif settings.features != "columns" and study.values.are_counts:
        # Log-normalizing leaves some of the depth in, and depth has a pattern of its own.
        genes = tuple(table.index[table.index.isin(study.values.genes.names)])
        as_counts = study.step(
            "genes as counts", genes, partial(autocorrelation, study.values, study.graph, genes)
        )
        table = against_counts(table, as_counts["q"], settings.testing.fdr)
    return ranked(table)


def _correlogram(names: list[str], settings: HotSpotSettings, values: Values, study: Study) -> pd.DataFrame:
    scale = study.tissue.scale
    distances = settings.band and [settings.band * step / scale for step in range(1, settings.orders + 1)]
    try:
        frame = correlogram(
            values, study.graph, names, settings.orders, distances or None, **settings.testing.keywords
        )
    except InputError as error:
        notify(f"The correlogram has one step only. {error}")
        return correlogram(values, study.graph, names, 1)
    return frame.assign(distance=(frame["distance"] * scale).round(9)) if distances else frame


def _draw_curves(maps: LocalMaps, frame: pd.DataFrame, unit: str, row: pd.Series, fdr: float) -> Picture:
    lag = frame.columns[1]
    curves = frame.pivot(index=lag, columns="feature", values="statistic")
    along = "steps apart" if lag == "order" else f"distance {unit}".strip()
    return Picture(
        maps.draw_values(row, fdr).map,
        Curves(f"Moran's I by {along}", curves, row["feature"], (along.capitalize(), "Moran's I")),
    )
