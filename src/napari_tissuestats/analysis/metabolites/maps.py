"""A metabolite's or pathway's scores and indicators, as maps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.results import pictures
from napari_tissuestats.analysis.results.maps import BOTH_ENDS, SIGNIFICANCE_ENDS
from napari_tissuestats.analysis.results.palette import PINK
from napari_tissuestats.analysis.results.pictures import Histogram, Picture, class_map, value_map
from napari_tissuestats.analysis.study.settings import Testing
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.arrays import Floats, Ints
from napari_tissuestats.base.parallel import slices
from napari_tissuestats.base.progress import part_of_step
from napari_tissuestats.databases.database import Database
from napari_tissuestats.stats.metabolites.indicators import binarize
from napari_tissuestats.stats.metabolites.interactions import Interactions, Route, matched
from napari_tissuestats.stats.metabolites.score_tests import metabolite_score_p_values
from napari_tissuestats.stats.metabolites.scores import route_scorer, route_scores, score_parts

_SCORES_AT_ONCE = 20_000_000


class MetaboliteMaps:
    """Scores on demand. The last few are kept, so that a moving threshold costs only the comparison."""

    def __init__(self, study: Study, database: Database, standardized: bool = False) -> None:
        self._values, self._model = (
            (study.values, study.model) if standardized else (study.expression, "none")
        )
        self._study, self._database, self._alone = study, database, study.graph.isolated
        self.interactions = matched(database, study.values)
        self.score = lru_cache(maxsize=4)(lambda name: self.scores([name]))
        self._drawn_score = lru_cache(maxsize=4)(self._score_to_draw)

    def scores(self, names: Sequence[str] | None) -> pd.DataFrame:
        return route_scores(self._values, self._study.graph, self.interactions.only(names), self._model, None)

    def scores_in_runs(self, names: Sequence[str]) -> Iterator[pd.DataFrame]:
        """A few metabolites at a time, since all the scores of a large tissue take gigabytes."""
        score = route_scorer(
            self._values, self._study.graph, self.interactions.only(names), self._model, None
        )
        runs = slices(len(names), _SCORES_AT_ONCE / self._values.n_cells) or [slice(0)]
        for number, run in enumerate(runs):
            with part_of_step(number, len(runs)):
                scores = score(names[run])
            yield scores

    def indicators(self, names: Sequence[str], sd: float) -> pd.DataFrame:
        parts = [binarize(scores, sd, self._study.graph.samples) for scores in self.scores_in_runs(names)]
        table = pd.concat(parts, axis=1)
        measured = {name: genes for part in parts for name, genes in part.attrs["transporters"].items()}
        table.attrs = parts[0].attrs | {"transporters": measured}
        return table

    def p_values(self, names: Sequence[str], testing: Testing) -> pd.DataFrame:
        study = self._study
        return metabolite_score_p_values(
            self._values,
            study.graph,
            self._database,
            names,
            model=self._model,
            permutations=testing.plain_shuffles,
            seed=testing.seed,
        )

    def draw_score(self, row: pd.Series, sd: float) -> Picture:
        return self._picture(row["metabolite"], sd, as_classes=False)

    def draw_indicator(self, row: pd.Series, sd: float) -> Picture:
        return self._picture(row["metabolite"], sd, as_classes=True)

    def draw_p_values(self, testing: Testing, row: pd.Series, _sd: float) -> Picture:
        name = row["metabolite"]
        p = self.p_values([name], testing)
        return Picture(
            value_map(
                name,
                "−log10 p per cell, not adjusted",
                np.abs(np.log10(p[name].to_numpy())),
                signed=False,
                alone=self._alone,
                ends=SIGNIFICANCE_ENDS,
                is_amount=False,
            )
        )

    def draw_gene_pair(self, row: pd.Series, _sd: float) -> Picture:
        # The database's own units, since a gene may be the sum of several ids.
        by_name = {unit.name: unit for unit in self.interactions.units}
        units = tuple(by_name[name] for name in dict.fromkeys((row["a"], row["b"])))
        route = Route(tuple(range(len(units))), ((0, len(units) - 1),))
        pair = Interactions(units, {"pair": route}, "")
        scores = route_scores(self._values, self._study.graph, pair, self._model, None, signed=True)
        return Picture(self._score_map(f"{row['a']} with {row['b']}", scores.to_numpy()[:, 0]))

    def draw_overlap(self, row: pd.Series, sd: float) -> Picture:
        a, b = row["a"], row["b"]
        classes: tuple[pictures.MapClass, ...] = (
            ("neither", pictures.QUIET),
            (f"{a} only", pictures.BLUE),
            (f"{b} only", pictures.VERMILLION),
            ("both", pictures.YELLOW),
        )
        codes = self._active(a, sd) + 2 * self._active(b, sd)
        caption = f"scores above mean + {sd:g} SD"
        if self._is_signed(a) or self._is_signed(b):  # a low patch is active too, so it gets no warm colour
            caption += ", of high or low values"
            colours = (pictures.QUIET, pictures.BLUE, pictures.GREEN, PINK)
            classes = tuple((name, colour) for (name, _), colour in zip(classes, colours, strict=True))
        return Picture(class_map(f"{a} with {b}", caption, codes, classes, self._alone))

    def _picture(self, name: str, sd: float, as_classes: bool) -> Picture:
        study, measured = self._study, self._is_measured(name)
        drawn = self._drawn_score(name)
        scores = self._score_map(name, np.where(measured, drawn, np.nan))
        classes: tuple[pictures.MapClass, ...] = (
            ("inactive", pictures.QUIET),
            ("active", pictures.VERMILLION),
        )
        codes = np.where(measured, self._active(name, sd), -1)
        if scores.signed:
            classes = (classes[0], ("active, high", pictures.VERMILLION), ("active, but low", pictures.BLUE))
            codes[(codes == 1) & (drawn < 0)] = 2
        active = class_map(name, f"score above mean + {sd:g} SD", codes, classes, self._alone)
        shown = replace(active, twin=scores) if as_classes else replace(scores, twin=active)
        parts = partial(
            score_parts, self._values, study.graph, self.interactions.only([name]), model=self._model
        )
        return Picture(shown, self._histogram(name, sd), parts)

    def _score_map(self, title: str, values: Floats) -> pictures.Map:
        if (values < 0).any():
            return value_map(title, "score", values, signed=True, alone=self._alone, ends=BOTH_ENDS)
        return value_map(title, "score", values, signed=False, alone=self._alone)

    def _score_to_draw(self, name: str) -> Floats:
        """Two values under their mean have a positive product too, which is drawn as negative."""
        if not self._is_signed(name):
            return self.score(name)[name].to_numpy()
        chosen = self.interactions.only([name])
        return route_scores(self._values, self._study.graph, chosen, self._model, None, signed=True)[
            name
        ].to_numpy()

    def _is_signed(self, name: str) -> bool:
        return self._model != "none" or bool((self.score(name)[name] < 0).any())

    def _is_measured(self, name: str) -> bool:
        return bool(self.score(name).attrs["transporters"][name])

    def _active(self, name: str, sd: float) -> Ints:
        return np.asarray(binarize(self.score(name)[name], sd, self._study.graph.samples), np.int16)

    def _histogram(self, name: str, sd: float) -> Histogram:
        values = self.score(name)[name].to_numpy()
        threshold = values.mean() + sd * values.std() if len(self._study.graph.samples) == 1 else None
        return pictures.histogram("Cells by score", values, threshold)
