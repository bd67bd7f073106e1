"""Metabolites or pathways that link neighbouring cells, the gene pairs behind them, and which go together."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from napari_tissuestats.analysis.cautions import DEPTH, SHARED, depth_may_explain, marked, under_model
from napari_tissuestats.analysis.metabolite_maps import MetaboliteMaps
from napari_tissuestats.analysis.pair_answers import (
    ADDED_COLUMNS,
    LABELS,
    SHUFFLED_FIRST,
    SPATIAL_FIRST,
    both_answers,
    summarize_spatial_first,
    with_spatial_answer,
)
from napari_tissuestats.analysis.pictures import Picture, clustered_heat_map, value_map
from napari_tissuestats.analysis.results import (
    OnDemand,
    Result,
    ResultTable,
    View,
    describe_groups,
    empty_table,
    pair_names,
    passing,
    ranked,
    summarize,
)
from napari_tissuestats.analysis.settings import DatabaseSettings, MetaboliteSettings, Testing
from napari_tissuestats.analysis.study import Study
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import Database, NoMatchError
from napari_tissuestats.stats.crosstalk import metabolite_autocorrelation, pair_crosstalk
from napari_tissuestats.stats.indicators import metabolite_colocalization
from napari_tissuestats.stats.interactions import Interactions
from napari_tissuestats.stats.modules import metabolite_groups, representatives

_TABLES = (
    ("metabolites", "Metabolites", "metabolite h z p q genes same_as note"),
    ("crosstalk_pairs", "Gene pairs", f"metabolite a b h c z p q note {ADDED_COLUMNS}"),
    ("metabolite_pairs", "Metabolite pairs", f"a b h c z p q shared note {ADDED_COLUMNS}"),
    ("metabolite_groups", "Groups", "group size mean_z members"),
)


def rank_metabolites(
    study: Study, source: DatabaseSettings, testing: Testing
) -> tuple[Database, pd.DataFrame]:
    """The first step of several analyses."""

    def compute() -> tuple[Database, pd.DataFrame]:
        database = study.database(source)
        if "metabolites" in study.saved:
            return database, study.saved["metabolites"]
        test = partial(metabolite_autocorrelation, study.values, study.graph, database)
        table = under_model(study, testing.fdr, test)(**testing.keywords)
        notify(f"Database {table.attrs['coverage']}.")
        return database, ranked(table)

    return study.step("metabolites", (source, source.modified, testing), compute)


def wording(database: Database) -> tuple[str, str]:
    """What a row is called, and what it cannot show."""
    if database.signalling:
        return "pathway", "A ligand next to its receptor suggests signalling; it does not show it."
    return "metabolite", "Transporter expression suggests exchange; it does not measure flux."


def analyse_metabolites(study: Study, settings: MetaboliteSettings) -> Result:
    testing = settings.testing
    try:
        database, metabolites = rank_metabolites(study, settings.database, testing)
    except NoMatchError as error:
        if settings.database.source is not None:
            raise
        # A panel without transporters must not stop a run that asked for no database by name.
        return Result(
            tuple(empty_table(*table, f"No metabolite can be tested. {error}") for table in _TABLES)
        )
    if settings.standardized or (study.values.ranges.low < 0).any():
        notify("The values are signed, so a score is also high where neighbours are all low.")
    maps, (noun, caveat) = MetaboliteMaps(study, database, settings.standardized), wording(database)
    paired = (
        passing(metabolites, testing.fdr)
        if settings.top is None
        else metabolites.dropna(subset="p")[: settings.top]
    )
    names = paired["metabolite"].tolist()
    indicators = study.recall("metabolite_indicators", partial(maps.indicators, names, settings.sd))
    if study.saved:  # a split by sample needs these, and a stored matrix has lost them
        genes = paired["genes"].str.replace(", ", "\n")
        indicators.attrs["transporters"] = dict(zip(paired["metabolite"], genes, strict=True))
    views = [View("Active cells", maps.draw_indicator, follows_level=True), View("Score", maps.draw_score)]
    views += [View("p per cell", partial(maps.draw_p_values, testing))] if settings.per_cell_p else []
    advice = "More neighbours find broader patterns. Every row still has a map."
    first = ResultTable(
        "metabolites",
        f"{noun.capitalize()}s",
        metabolites,
        summarize(metabolites, noun, metabolites["metabolite"], testing.fdr, advice),
        f"{caveat} Double-click a row for its gene pairs.",
        tuple(views),
        in_sample=lambda sample: rank_metabolites(sample, settings.database, testing)[1],
    )
    pairs = _pairs_table(study, indicators, maps, settings, noun)
    groups = _groups_table(study, pairs, indicators, settings, noun)
    tables = (
        first,
        _gene_pairs_table(study, database, maps, testing, caveat),
        replace(pairs, plot=groups.plot),
        groups,
    )
    per_cell: dict[str, Callable[[], pd.DataFrame]] = {
        "metabolite_scores": partial(study.recall, "metabolite_scores", partial(maps.scores, names)),
        "metabolite_indicators": lambda: indicators,
    }
    if settings.per_cell_p:
        p_values = study.recall("metabolite_p_values", partial(maps.p_values, names, testing))
        per_cell["metabolite_p_values"] = lambda: p_values
    return Result(
        tuple(replace(table, labels={**table.labels, "metabolite": noun.capitalize()}) for table in tables),
        OnDemand(per_cell),
        database=database,
    )


def pairs_by_route(interactions: Interactions, ordered: bool) -> pd.DataFrame:
    names = [unit.name for unit in interactions.units]
    rows = [
        (name, names[a], names[b])
        for name, route in interactions.routes.items()
        for a, b in (route.pairs if ordered else route.unordered)
    ]
    return pd.DataFrame(rows, columns=["metabolite", "a", "b"])


def _gene_pairs_table(
    study: Study, database: Database, maps: MetaboliteMaps, testing: Testing, caveat: str
) -> ResultTable:
    def compute(cells: Study) -> pd.DataFrame:
        test = under_model(cells, testing.fdr, partial(pair_crosstalk, cells.values, cells.graph, database))
        found = both_answers(test, testing, cells)
        return ranked(pairs_by_route(maps.interactions, ordered=False).merge(found, on=["a", "b"]))

    frame = study.recall("crosstalk_pairs", partial(compute, study))
    distinct = frame.drop_duplicates(["a", "b"]).reset_index(drop=True)
    summary = summarize(distinct, "listed gene pair", pair_names(distinct), testing.fdr)
    summary = with_spatial_answer(summary, distinct, testing.fdr)
    views = (View("Score", maps.draw_gene_pair),)
    return ResultTable(
        "crosstalk_pairs",
        "Gene pairs",
        frame,
        summary,
        caveat,
        views,
        in_sample=compute,
        parent=("metabolites", ("metabolite",)),
        labels=LABELS,
        leading=SHUFFLED_FIRST,
    )


def _pairs_table(
    study: Study, indicators: pd.DataFrame, maps: MetaboliteMaps, settings: MetaboliteSettings, noun: str
) -> ResultTable:
    def compute(cells: Study) -> pd.DataFrame:
        own = indicators if cells is study else indicators.iloc[study.rows_of(cells)]
        return _test_pairs(own, cells, settings)

    pairs, fdr = study.recall("metabolite_pairs", partial(compute, study)), settings.testing.fdr
    if "q_spatial" in pairs:
        summary = summarize_spatial_first(pairs, f"{noun} pair", fdr)
        reading = (
            "Shared genes build overlap in. Where depth may explain it, try Allow for depth, under More."
        )
    else:
        summary = summarize(pairs, f"{noun} pair", pair_names(pairs), fdr)
        reading = "These were saved without the test that allows for patches. Press Run to add it."
    if pairs.empty:
        summary = (
            f"No {noun} pairs: they need two significant {noun}s, and {indicators.shape[1]} could be used. "
            f"To explore all the same, pair the top {noun}s."
        )
    return ResultTable(
        "metabolite_pairs",
        f"{noun.capitalize()} pairs",
        pairs,
        summary,
        reading,
        (View("Overlap", maps.draw_overlap, follows_level=True),),
        level=settings.sd,
        in_sample=compute,
        labels=LABELS,
        leading=SPATIAL_FIRST,
    )


def _test_pairs(indicators: pd.DataFrame, study: Study, settings: MetaboliteSettings) -> pd.DataFrame:
    test, fdr = partial(metabolite_colocalization, indicators, study.graph), settings.testing.fdr
    depth, chosen = study.values.depth if study.values.are_counts else None, test
    if settings.depth_model and depth is None:
        notify("Depth is not allowed for, since the values are not counts.")
    elif settings.depth_model:
        chosen = partial(test, depth=depth, depth_model=settings.depth_model)
    pairs = both_answers(chosen, settings.testing, study)
    pairs = marked(pairs, SHARED, pairs["shared"] > 0)
    if depth is not None and settings.depth_model != "classes":
        adjusted = test(depth=depth, depth_model="classes", test="spatial")
        pairs = marked(pairs, DEPTH, depth_may_explain(pairs, adjusted, fdr))
    return ranked(pairs, "p_spatial")


def _groups_table(
    study: Study, pairs: ResultTable, indicators: pd.DataFrame, settings: MetaboliteSettings, noun: str
) -> ResultTable:
    groups = metabolite_groups(pairs.frame, settings.min_group, settings.testing.fdr)
    distinct = groups[groups.index.isin(representatives(pairs.frame))].dropna()

    def describe(frame: pd.DataFrame) -> pd.DataFrame:
        table = describe_groups(distinct, frame, "group")
        return table.assign(
            members=["; ".join(groups.index[groups.isin([number])]) for number in table["group"]]
        )

    def draw(row: pd.Series, _level: float) -> Picture:
        share = indicators[distinct.index[distinct == row["group"]]].to_numpy().mean(axis=1)
        return Picture(
            value_map(
                f"Group {row['group']}",
                "share of members active",
                share,
                signed=False,
                alone=study.graph.isolated,
            )
        )

    frame = study.recall("metabolite_groups", partial(describe, pairs.frame))
    summary = f"{counted(len(frame), f'{noun} group')}, "
    summary += f"with {groups.notna().sum():,} of the {len(groups):,} {noun}s paired."
    if frame.empty:
        summary = f"No {noun} group of {settings.min_group} with different genes. "
        summary += f"Try a smaller size, or pair more {noun}s."
    return ResultTable(
        "metabolite_groups",
        "Groups",
        frame,
        summary,
        f"{noun.capitalize()}s with just the same measured genes count once.",
        (View("Active share", draw),),
        clustered_heat_map(f"{noun.capitalize()}s: pair z-scores", pairs.frame, pairs.key, groups),
        level=settings.sd,
        in_sample=lambda sample: describe(pairs.in_sample(sample) if pairs.in_sample else pairs.frame),
    )
