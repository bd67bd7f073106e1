"""Metabolites or pathways that link neighbouring cells, and the gene pairs behind them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd

from napari_tissuestats.analysis.metabolites.declaration import MetaboliteSettings
from napari_tissuestats.analysis.metabolites.maps import MetaboliteMaps
from napari_tissuestats.analysis.metabolites.pairs import pair_and_group_tables
from napari_tissuestats.analysis.results.cautions import under_model
from napari_tissuestats.analysis.results.metabolite_sets import MetaboliteSets
from napari_tissuestats.analysis.results.pair_answers import (
    ADDED_COLUMNS,
    LABELS,
    both_answers,
    pair_brief,
    summarize_pairs,
)
from napari_tissuestats.analysis.results.tables import (
    Brief,
    OnDemand,
    Result,
    ResultTable,
    View,
    empty_table,
    passing,
    ranked,
    summarize,
    verdict_by_q,
)
from napari_tissuestats.analysis.study.settings import DatabaseSettings, Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.advice import set_to
from napari_tissuestats.base.errors import counted
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.database import Database, NoMatchError
from napari_tissuestats.stats.metabolites.crosstalk import metabolite_autocorrelation, pair_crosstalk
from napari_tissuestats.stats.metabolites.interactions import Interactions, matched

_TABLES = (
    ("metabolites", "Metabolites", "metabolite h z p q genes same_as note c drug hmdb evidence driven_by"),
    ("crosstalk_pairs", "Gene pairs", f"metabolite a b h c z p q note {ADDED_COLUMNS}"),
    (
        "metabolite_pairs",
        "Metabolite pairs",
        f"a b h c z p q shared note {ADDED_COLUMNS} p_shuffled z_published p_published",
    ),
    ("metabolite_groups", "Groups", "group size mean_z members"),
)
_MOST_OF_IT, _MOST_DRIVERS = 0.75, 3


@dataclass(frozen=True, eq=False)
class Ranking:
    database: Database
    interactions: Interactions
    table: pd.DataFrame
    """A row per name, best first."""

    def sets(self, study: Study, drugs: bool = False) -> MetaboliteSets:
        return MetaboliteSets.of(study, self.database, self.interactions, drugs=drugs)


def rank_metabolites(study: Study, source: DatabaseSettings, testing: Testing) -> Ranking:
    """The first step of several analyses."""

    def compute() -> Ranking:
        database = study.database(source)
        interactions = matched(database, study.values)
        if "metabolites" in study.saved:
            return Ranking(database, interactions, study.saved["metabolites"])
        test = partial(metabolite_autocorrelation, study.values, study.graph, database)
        table = under_model(study, testing.fdr, test)(**study.testing(testing).keywords)
        notify(f"Database {table.attrs['coverage']}.")
        about = database.metabolites.loc[table.index]
        table = table.assign(**about[["drug", "hmdb", "evidence"]]).reset_index()
        sets = MetaboliteSets.of(study, database, interactions)
        return Ranking(database, interactions, ranked(sets.with_q_once(sets.leads_first(table))))

    return study.step("metabolites", (source, source.modified, testing), compute)


def wording(database: Database) -> tuple[str, str]:
    """What a row is called, and what it cannot show."""
    if database.signalling:
        return "pathway", "A ligand next to its receptor suggests signalling; it does not show it."
    return "metabolite", "Transporter expression suggests exchange; it does not measure flux."


def analyse_metabolites(study: Study, settings: MetaboliteSettings) -> Result:
    try:
        ranking = rank_metabolites(study, settings.database, settings.testing)
    except NoMatchError as error:
        # A panel without transporters must not stop the other analyses of a run.
        reason = f"No metabolite can be tested. {error}"
        notify(reason)
        return Result(tuple(empty_table(*table, reason) for table in _TABLES))
    if settings.standardized or (study.values.ranges.low[~study.values.genes.other] < 0).any():
        notify("The values are signed, so a score is also high where neighbours are all low.")
    maps = MetaboliteMaps(study, ranking.database, settings.standardized)
    sets = ranking.sets(study, settings.drugs)
    noun = wording(ranking.database)[0]
    gene_pairs = _gene_pairs_table(study, ranking, sets, maps, settings.testing)
    indicators = _indicators(study, sets.distinct(ranking.table), maps, settings)
    tables = (
        _metabolites_table(study, ranking, sets, maps, gene_pairs, settings),
        gene_pairs,
        *pair_and_group_tables(study, indicators, maps, settings, noun),
    )
    return Result(
        tuple(replace(table, labels={**table.labels, "metabolite": noun.capitalize()}) for table in tables),
        _per_cell(study, indicators, maps, settings),
        database=ranking.database,
    )


def pairs_by_route(interactions: Interactions, ordered: bool) -> pd.DataFrame:
    names = [unit.name for unit in interactions.units]
    rows = [
        (name, names[a], names[b])
        for name, route in interactions.routes.items()
        for a, b in (route.pairs if ordered else route.unordered)
    ]
    return pd.DataFrame(rows, columns=["metabolite", "a", "b"])


def _indicators(
    study: Study, distinct: pd.DataFrame, maps: MetaboliteMaps, settings: MetaboliteSettings
) -> pd.DataFrame:
    """Of the metabolites that are paired."""
    if study.saved:
        indicators = study.saved["metabolite_indicators"]
        # A split by sample needs these, and a stored matrix has lost them.
        genes = study.saved["metabolites"].set_index("metabolite")["genes"]
        indicators.attrs["transporters"] = {name: genes[name].replace(", ", "\n") for name in indicators}
        return indicators
    paired = passing(distinct, settings.testing.fdr)
    if settings.top is not None:
        paired = distinct.dropna(subset="p")[: settings.top]
    return maps.indicators(paired["metabolite"].tolist(), settings.sd)


def _per_cell(
    study: Study, indicators: pd.DataFrame, maps: MetaboliteMaps, settings: MetaboliteSettings
) -> OnDemand:
    names = indicators.columns.tolist()
    per_cell: dict[str, Callable[[], pd.DataFrame]] = {
        "metabolite_scores": partial(study.recall, "metabolite_scores", partial(maps.scores, names)),
        "metabolite_indicators": lambda: indicators,
    }
    if settings.per_cell_p:
        p_values = study.recall("metabolite_p_values", partial(maps.p_values, names, settings.testing))
        per_cell["metabolite_p_values"] = lambda: p_values
    return OnDemand(per_cell)


def _metabolites_table(
    study: Study,
    ranking: Ranking,
    sets: MetaboliteSets,
    maps: MetaboliteMaps,
    gene_pairs: ResultTable,
    settings: MetaboliteSettings,
) -> ResultTable:
    testing = settings.testing
    noun, caveat = wording(ranking.database)

    def in_sample(sample: Study) -> pd.DataFrame:
        table = rank_metabolites(sample, settings.database, testing).table
        test = partial(pair_crosstalk, sample.values, sample.graph, ranking.database, test="normal")
        pairs = test(model=sample.model, within=sample.within)
        return _with_drivers(table, pairs_by_route(ranking.interactions, ordered=False).merge(pairs))

    frame = study.recall("metabolites", partial(_with_drivers, ranking.table, gene_pairs.frame))
    views = [View("Active cells", maps.draw_indicator, follows_level=True), View("Score", maps.draw_score)]
    if settings.per_cell_p:
        views.append(View("p per cell", partial(maps.draw_p_values, testing)))
    distinct = sets.distinct(frame)
    advice = "More neighbours find broader patterns. Every row still has a map."
    summary = summarize(distinct, noun, distinct["metabolite"], testing.fdr, advice, study.allowance)
    _say_what_counts(frame, sets, noun)
    return ResultTable(
        "metabolites",
        f"{noun.capitalize()}s",
        frame,
        summary,
        f"{caveat} Double-click a row for its gene pairs.",
        tuple(views),
        in_sample=in_sample,
        brief=Brief(
            ("c" if "c" in frame else "z", "q"), verdict_by_q("its genes form a pattern", testing.fdr)
        ),
        sets=sets,
        explain=_grounds,
    )


def _say_what_counts(table: pd.DataFrame, sets: MetaboliteSets, noun: str) -> None:
    if repeated := int(pd.Index(sets.hypotheses(table)).duplicated().sum()):
        notify(f"Counted once: {counted(repeated, noun)} with the same measured genes as another.")
    if drugs := int(sets.stands_aside(table).sum()):
        notify(
            f"Set aside: {counted(drugs, 'drug')}. The tables keep them. Pair them with {set_to('drugs', True)}."
        )


def _with_drivers(metabolites: pd.DataFrame, gene_pairs: pd.DataFrame) -> pd.DataFrame:
    """A metabolite's h is the sum of its pairs' h, and each of a pair's two genes is given half."""
    pairs = gene_pairs.dropna(subset="h")
    ends = pairs.melt(["metabolite", "h"], ["a", "b"], value_name="gene")
    parts = ends.groupby(["metabolite", "gene"])["h"].sum()
    parts = parts[parts > 0].sort_values(ascending=False, kind="stable")
    drivers = {name: _main_shares(own.droplevel(0)) for name, own in parts.groupby(level=0)}
    driven_by = metabolites["metabolite"].map(drivers).where(metabolites["h"] > 0)
    return metabolites.assign(driven_by=driven_by.astype(object).where(driven_by.notna(), ""))


def _main_shares(parts: pd.Series) -> str:
    """Of the positive parts, so that no share passes 100% where another gene counts against."""
    shares = parts / parts.sum()
    needed = int((shares.cumsum() < _MOST_OF_IT).sum()) + 1
    return ", ".join(f"{gene} ({share:.0%})" for gene, share in shares[: min(needed, _MOST_DRIVERS)].items())


def _grounds(row: pd.Series) -> str:
    parts = {"Driven by": "driven_by", "Database's evidence:": "evidence"}
    return " ".join(f"{lead} {row[column]}." for lead, column in parts.items() if row.get(column))


def _gene_pairs_table(
    study: Study, ranking: Ranking, sets: MetaboliteSets, maps: MetaboliteMaps, testing: Testing
) -> ResultTable:
    listed_pairs = sets.leads_first(pairs_by_route(ranking.interactions, ordered=False))

    def compute(cells: Study) -> pd.DataFrame:
        test = partial(pair_crosstalk, cells.values, cells.graph, ranking.database)
        found = both_answers(under_model(cells, testing.fdr, test), cells.testing(testing), cells)
        return ranked(listed_pairs.merge(found, on=["a", "b"]))

    frame = study.recall("crosstalk_pairs", partial(compute, study))
    distinct = frame[~sets.stands_aside(frame)].drop_duplicates(["a", "b"]).reset_index(drop=True)
    return ResultTable(
        "crosstalk_pairs",
        "Gene pairs",
        frame,
        summarize_pairs(study, distinct, "listed gene pair", testing.fdr),
        wording(ranking.database)[1],
        (View("Score", maps.draw_gene_pair),),
        in_sample=compute,
        parent=("metabolites", ("metabolite",)),
        labels=LABELS,
        brief=pair_brief(study, frame, testing.fdr),
        sets=sets,
    )
