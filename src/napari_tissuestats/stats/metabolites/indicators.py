"""Binarized metabolite scores, and statistic 4: are two metabolites active in the same places?"""

from typing import Any, TypeVar, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.defaults import PERMUTATIONS, SEED, THRESHOLD_SD, DepthModel, PairTest
from napari_tissuestats.base.errors import InputError, listed, require_choice
from napari_tissuestats.base.genes import unique_names
from napari_tissuestats.base.notices import notify
from napari_tissuestats.base.progress import report_again
from napari_tissuestats.graph.graph import Graph
from napari_tissuestats.graph.samples import Samples, groups_within
from napari_tissuestats.stats.genes.colocalization import all_pairs, pairs_table, with_names
from napari_tissuestats.stats.kernels.edge_sums import edges_of
from napari_tissuestats.stats.matrix.fields import Fields, checked_depth, require_graph
from napari_tissuestats.stats.matrix.models import Standardizer
from napari_tissuestats.stats.matrix.values import dense_reader
from napari_tissuestats.stats.metabolites.interactions import DatabaseLike
from napari_tissuestats.stats.nulls.significance import Null

DEPTH_MODELS = get_args(DepthModel)
_CELLS_PER_CLASS, _MOST_STEPS = 50, 20
Scores = TypeVar("Scores", pd.DataFrame, pd.Series)


def binarize(scores: Scores, sd: float = THRESHOLD_SD, sample: ArrayLike | Samples | None = None) -> Scores:
    """Mark the cells where a score is strictly above its mean plus `sd` standard deviations.

    The threshold is relative, so some cells are active even for a metabolite without any pattern.

    Parameters
    ----------
    scores
        Cells × metabolites, as from `metabolite_scores`, or one score per cell.
    sd
        How many standard deviations (divisor n) the threshold lies above the mean.
    sample
        A label per cell, or `graph.samples`. Each sample then has its own threshold.

    Returns
    -------
    pandas.DataFrame or pandas.Series
        The indicators: a bool for each score, with the same labels and `attrs`. Missing scores are False.

    Examples
    --------
    >>> import pandas as pd
    >>> import napari_tissuestats as ts
    >>> ts.binarize(pd.Series([0, 1, 0, 1, 9])).tolist()
    [False, False, False, False, True]
    """
    if not np.isfinite(sd):
        raise InputError(f"sd must be a number, such as 1, not {sd!r}.")
    frame = pd.DataFrame(scores)
    samples = Samples.of(sample, len(frame))
    active = np.zeros(frame.shape, bool, order="F")
    for column in range(frame.shape[1]):
        report_again()
        values = frame.iloc[:, column].to_numpy(np.float64, na_value=np.nan)
        for rows in samples.members if len(samples) > 1 else [slice(None)]:
            active[:, column][rows] = _above(values[rows], sd)
    if isinstance(scores, pd.Series):
        result = pd.Series(active[:, 0], scores.index, name=scores.name)
    else:
        result = pd.DataFrame(active, frame.index, frame.columns, copy=False)
    result.attrs = dict(getattr(scores, "attrs", {}))
    return result


def _above(values: Floats, sd: float) -> Bools:
    finite = np.isfinite(values)
    known = values if finite.all() else values[finite]
    if not len(known):
        return finite
    ends = np.array([known.min(), known.max()])
    # Equal scores can differ in their last digits, and their mean can round to either side.
    if np.ptp(ends) <= 1e-12 * np.abs(ends).max():
        return np.zeros(len(values), bool)
    return np.asarray(finite & (values > known.mean() + sd * known.std()))


def metabolite_colocalization(
    indicators: pd.DataFrame,
    graph: Graph,
    database: DatabaseLike | None = None,
    depth: ArrayLike | None = None,
    *,
    depth_model: DepthModel = "bernoulli",
    within: ArrayLike | None = None,
    test: PairTest = "moments",
    permutations: int = PERMUTATIONS,
    seed: int = SEED,
) -> pd.DataFrame:
    """Test every pair of metabolites: are they active in the same places?

    It is meant for metabolites that passed `metabolite_autocorrelation`. Those that share transporters
    co-localize by construction, so read `shared`. Against shuffled cells, two patchy patterns can pass by
    chance overlap, which `test="spatial"` allows for. Library size is allowed for only if `depth` is given.

    Parameters
    ----------
    indicators
        Cells × metabolites, as from `binarize`.
    graph
        The neighbour graph of these same cells.
    database
        From `load_database`. It gives the transporters for `shared` where the indicators do not carry the
        measured ones.
    depth
        Each cell's library size, on which the chance of being active may then depend.
    depth_model
        How that chance depends on `depth`: as a logistic curve (`"bernoulli"`), or in any way on the depth of
        the cell and of its neighbours (`"classes"`).
    within
        A label per cell, such as a column of cell types. Each group has its own chance of being active, and
        cells are shuffled within the groups.
    test
        How p is found:

        - `"moments"`: from a curve with the mean, variance and skewness that h has under shuffling. It needs
          no shuffles.
        - `"permutation"`: by counting shuffles. No p is under 1 / (`permutations` + 1).
        - `"sequential"`: the same, but it stops early where p is clearly large.
        - `"normal"`: the normal tail of `z`, as published. Its p is too small for sparse genes.
        - `"spatial"`: as `"moments"`, but against two unrelated patterns that keep their patches.
    permutations
        The number of shuffles, for a test that shuffles.
    seed
        Chooses the shuffles. The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        A row per unordered pair:

        - `a`, `b`: the metabolites.
        - `h`: the statistic.
        - `c`: the effect size, which is h over its upper bound.
        - `z`: the published z-score.
        - `p`, `q`: the one-sided p-value, and its Benjamini-Hochberg adjustment over the table.
        - `shared`: the Jaccard overlap of their transporters, if those are known.
        - `note`: why a row has missing values, if it has.

        With `test="spatial"`, `p` allows for patches, and there are two more columns: `p_shuffled`, which is
        the p of `"moments"`, and `effective_n`, the number of independent cells that the two patterns are
        worth.

    Examples
    --------
    >>> import napari_tissuestats as ts
    >>> cells = ts.simulate(300, 40)
    >>> graph = ts.knn_graph(cells)
    >>> database = ts.load_database("core")
    >>> cells.layers["lognorm"] = ts.lognormalize(cells)
    >>> names = ["D-Glucose", "L-Glutamine", "GABA"]
    >>> scores = ts.metabolite_scores(cells, graph, database, names, layer="lognorm")
    >>> pairs = ts.metabolite_colocalization(ts.binarize(scores), graph)
    >>> pairs.loc[pairs["q"] < 0.05, ["a", "b"]].to_numpy().tolist()
    [['D-Glucose', 'L-Glutamine']]
    """
    null = Null(test, permutations, seed, of_pairs=True)
    indicators = pd.DataFrame(indicators) if not isinstance(indicators, pd.DataFrame) else indicators
    require_graph(graph, len(indicators))
    require_choice("depth_model", depth_model, DEPTH_MODELS)
    if isinstance(within, str):
        raise InputError(f"Indicators have no column {within!r}. Pass within=cells.obs[{within!r}].")
    groups = groups_within(graph.samples, within, indicators.iloc[:, :0])
    fields = indicator_fields(indicators, graph, depth, depth_model, groups)
    return colocalize_indicators(fields, graph, transporter_sets(indicators, database), null)


def colocalize_indicators(
    fields: Fields, graph: Graph, transporters: list[frozenset[str]], null: Null
) -> pd.DataFrame:
    a, b = all_pairs(len(fields.names), "metabolites")
    table = with_names(pairs_table(fields, a, b, edges_of(graph), null), fields, a, b)
    table.insert(table.shape[1] - 1, "shared", _overlaps(transporters)[a, b])
    return null.finish(table, fields.about)


def indicator_fields(
    indicators: pd.DataFrame, graph: Graph, depth: Any, depth_model: str, groups: Samples
) -> Fields:
    names = unique_names(indicators.columns, "metabolite name")
    active, notes = np.zeros(indicators.shape, bool, order="F"), np.full(len(names), "", object)
    for column, name in enumerate(names):
        report_again()
        values = pd.to_numeric(indicators.iloc[:, column])
        values = values.to_numpy() if values.dtype == bool else values.to_numpy(np.float64, na_value=np.nan)
        if not np.isfinite(values).all():
            notes[column] = "has missing or infinite values"
        elif values.dtype != bool and not np.isin(values, (0, 1)).all():
            raise InputError(
                f"{name} has values other than 0 and 1. Pass the scores through binarize() first."
            )
        elif values.min() == values.max():
            notes[column] = "active in every cell" if values[0] else "active in no cell"
        active[:, column] = values == 1
    depths = None if depth is None else checked_depth(depth, len(active), indicators.iloc[:, :0])
    # Without a depth, the normal model of a 0/1 value is (I - p) / sqrt(p (1 - p)).
    if depths is None:
        standardize = Standardizer("normal", None, groups)
    elif depth_model == "classes":
        standardize = Standardizer("normal", None, depth_classes(depths, graph, groups))
    else:
        standardize = Standardizer("bernoulli", depths, groups)
    read = dense_reader(active, np.arange(len(names)))
    return Fields(names, notes, read, standardize, groups, {"model": "bernoulli"})


def depth_classes(depth: Floats, graph: Graph, groups: Samples) -> Samples:
    """Cells of one group that are alike in their own depth and in their neighbours', since a score grows with both."""
    around, classes, count = graph.weights @ depth, np.empty(len(depth), np.int64), 0
    for rows in groups.members:
        steps = int(np.clip(np.sqrt(len(rows) / _CELLS_PER_CLASS), 1, _MOST_STEPS))
        own = _quantile_of(depth[rows], steps)
        for step in np.unique(own):
            part = rows[own == step]
            classes[part], count = count + _quantile_of(around[part], steps), count + steps
    return Samples.of(classes, len(depth))


def _quantile_of(values: Floats, steps: int) -> Ints:
    """Equal values stay together."""
    return np.searchsorted(np.quantile(values, np.arange(1, steps) / steps), values)


def transporter_sets(table: pd.DataFrame, database: DatabaseLike | None) -> list[frozenset[str]]:
    """For each column of a table of scores or indicators; empty where unknown."""
    measured = table.attrs.get("transporters", {})
    sets = {name: frozenset(measured[name].splitlines()) for name in table.columns if name in measured}
    if database is not None:
        unmeasured = {name: database.members(name) for name in table.columns if name not in sets}
        if guessed := [name for name, members in unmeasured.items() if members]:
            notify(
                f"The measured transporters of {listed(guessed)} are unknown, so shared counts all that the "
                "database lists. Indicators from binarize(metabolite_scores(...)) carry the measured ones."
            )
        sets |= unmeasured
    return [sets.get(name, frozenset()) for name in table.columns]


def _overlaps(sets: list[frozenset[str]]) -> Floats:
    everything = sorted(frozenset().union(*sets))
    has = np.array([[name in members for name in everything] for members in sets], np.float64)
    has = has.reshape(len(sets), len(everything))
    common, size = has @ has.T, has.sum(axis=1)
    known = np.outer(size, size) > 0
    return np.divide(common, size[:, None] + size - common, out=np.full(common.shape, np.nan), where=known)
