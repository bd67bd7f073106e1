"""A section's summaries, kept in its folder in a file that can be read without its cells."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.cohort.comparing.shared_groups import type_column, without_numbered_groups
from napari_tissuestats.analysis.cohort.comparing.table_store import read_about, read_tables, write_tables
from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.declaration import ConditionSettings
from napari_tissuestats.analysis.conditions.labels import label_text
from napari_tissuestats.analysis.conditions.summaries import Summaries, summarize
from napari_tissuestats.analysis.prose.study_sentences import study_sentences
from napari_tissuestats.analysis.runs import columns_made_by
from napari_tissuestats.analysis.stored.reopening import StoredAnalysis
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import collect_notices
from napari_tissuestats.io.read import read
from napari_tissuestats.io.stores.results_file import RESULTS_FILE

SUMMARIES_FILE = "summaries.h5"
DESIGN_OPTIONS = ("condition", "subject", "reference", "covariates")
_FACTS_OF_THE_GRAPH = re.compile(r" \([\d.]+ neighbours on average[^)]*\)")


@dataclass(frozen=True, eq=False)
class SectionSummaries:
    summaries: Summaries
    labels: pd.DataFrame
    """A row per sample: as text, each column of the cells that has one value within every sample."""
    symbols: Mapping[str, str]
    """Of the genes that the file names otherwise, such as by id."""
    kind: str
    """Of the values: counts, normalized or unnormalized. It is empty where there are none."""
    nouns: tuple[str, str]
    """What its cells and its genes are called."""
    methods: tuple[str, ...]
    notices: tuple[str, ...]

    @classmethod
    def of(cls, study: Study, settings: ConditionSettings) -> "SectionSummaries":
        samples = study.graph.samples
        with collect_notices() as notices:
            chosen = replace(settings, types=type_column(study, settings))
            summaries = summarize(study, list(samples.members), samples.names, chosen)
            summaries = without_numbered_groups(summaries, study, settings)
        values = study.values
        kind = "counts" if values.are_counts else values.kind
        spellings = zip(values.genes.names, values.genes.plain, strict=True)
        return cls(
            summaries=summaries,
            labels=_labels_of_samples(study),
            symbols={name: symbol for name, symbol in spellings if name != symbol},
            kind=kind if values.n_genes else "",
            nouns=(study.account.cell_noun, study.account.feature_noun),
            methods=tuple(_FACTS_OF_THE_GRAPH.sub("", sentence) for sentence in study_sentences(study)),
            notices=tuple(notices),
        )

    @classmethod
    def read(cls, folder: Path) -> "SectionSummaries":
        about = read_about(folder / SUMMARIES_FILE)
        tables = read_tables(folder / SUMMARIES_FILE)
        values = {
            one.name: tables[one.table].set_index(list(one.keys)).rename(columns=int)
            for one in measures.MEASURES
            if one.table in tables
        }
        metabolites = tables["metabolites"].set_index("metabolite")
        return cls(
            summaries=Summaries(tables["samples"], values, metabolites, about["reasons"]),
            labels=tables["labels"].reindex(range(len(tables["samples"]))),
            symbols=about["symbols"],
            kind=about["kind"],
            nouns=tuple(about["nouns"]),
            methods=tuple(about["methods"]),
            notices=tuple(about["notices"]),
        )

    def write(self, folder: Path, settings: ConditionSettings) -> None:
        """After the saved analysis that they are of."""
        summaries = self.summaries
        tables = {
            one.table: summaries.values[one.name].reset_index(names=list(one.keys))
            for one in measures.MEASURES
            if one.name in summaries.values
        }
        tables["samples"] = summaries.samples
        tables["metabolites"] = summaries.metabolites.reset_index(names="metabolite")
        tables["labels"] = self.labels
        about = {name: getattr(self, name) for name in ("symbols", "kind", "nouns", "methods", "notices")}
        about["reasons"] = dict(summaries.reasons)
        about["request"] = _request(settings)
        about["results_size"] = results_size(folder)
        write_tables(folder / SUMMARIES_FILE, about, tables)


def has_summaries(folder: Path, settings: ConditionSettings) -> bool:
    """Under these settings, and of the saved analysis as it is now. They still serve once that is deleted."""
    try:
        about = read_about(folder / SUMMARIES_FILE)
    except InputError:
        return False
    return about.get("request") == _request(settings) and results_size(folder) in (
        None,
        about["results_size"],
    )


def results_size(folder: Path) -> int | None:
    """Not its time, which copying the folder changes."""
    path = folder / RESULTS_FILE
    return path.stat().st_size if path.is_file() else None


def saved_study(folder: Path, settings: ConditionSettings) -> Study:
    """With the columns that were made, and the database that was used, whose file may be gone."""
    with collect_notices():  # the section has had them
        stored = StoredAnalysis(read(folder / RESULTS_FILE))
        runs = [run for run in stored.runs if run.region is None]
        study = stored.study.with_columns(columns_made_by(runs))
    for run in runs:
        if run.result.database is not None and getattr(run.settings, "database", None) == settings.database:
            return replace(study, saved_database=run.result.database)
    return study


def _request(settings: ConditionSettings) -> Any:
    """All that decides them. Who is compared with whom does not."""
    options = {key: value for key, value in asdict(settings).items() if key not in (*DESIGN_OPTIONS, "fdr")}
    return json.loads(json.dumps({"version": version("napari-tissuestats"), "settings": options}))


def _labels_of_samples(study: Study) -> pd.DataFrame:
    samples = study.graph.samples
    firsts = np.array([rows[0] for rows in samples.members])
    labels = {}
    for name, column in study.tissue.cells.obs.items():
        try:
            codes = pd.factorize(column)[0]
        except TypeError:  # it holds lists
            continue
        if (codes == codes[firsts][samples.codes]).all():
            labels[str(name)] = ["" if pd.isna(one) else label_text(one) for one in column.iloc[firsts]]
    return pd.DataFrame(labels, range(len(samples)), dtype=object)
