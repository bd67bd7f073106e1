"""Any table, computed anew within each sample, to show whether a finding repeats."""

from dataclasses import replace

import pandas as pd

from napari_tissuestats.analysis.results.columns import NAMING
from napari_tissuestats.analysis.results.tables import Result, ResultTable
from napari_tissuestats.analysis.study.study import Study
from napari_tissuestats.base.errors import InputError, listed
from napari_tissuestats.base.notices import collect_notices, notify
from napari_tissuestats.base.progress import track


def split_by_sample(study: Study, result: Result) -> Result:
    """Each row once per sample, in the whole study's order. q is within one sample's table."""
    parts: dict[str, dict[str, pd.DataFrame]] = {table.key: {} for table in result.tables}
    samples, failed = study.graph.samples, {}
    for name, rows in track(
        zip(samples.names, samples.members, strict=True), len(samples), "Splitting by sample"
    ):
        sample = study.subset(rows, rebuild=False)
        for table in result.tables:
            if table.in_sample is not None and len(table.frame):
                try:
                    with collect_notices():  # the whole study has had them
                        parts[table.key][name] = table.in_sample(sample)
                except InputError as error:
                    failed[name] = error
    if failed:
        notify(f"No tables for the samples {listed(failed)}. {next(iter(failed.values()))}")
    return Result(tuple(_split(table, parts[table.key]) for table in result.tables))


def _split(table: ResultTable, parts: dict[str, pd.DataFrame]) -> ResultTable:
    keys = [key for key in table.frame.columns if key in NAMING and key != "sample"]
    frame = table.frame[:0].assign(sample="")
    if parts:
        frame = table.frame[keys].merge(
            pd.concat([part.assign(sample=name) for name, part in parts.items()]), on=keys
        )
    frame = frame[[*keys, "sample", *frame.columns.drop([*keys, "sample"])]]
    return replace(table, frame=frame, in_sample=None)
