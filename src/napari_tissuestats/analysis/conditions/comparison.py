"""From the samples' summaries and a design to the tables of differences. No cell is needed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from napari_tissuestats.analysis.conditions import measures
from napari_tissuestats.analysis.conditions.design import Contrast, Design
from napari_tissuestats.analysis.conditions.measures import Measure
from napari_tissuestats.analysis.conditions.summaries import Summaries
from napari_tissuestats.base.arrays import Bools, Floats, Ints
from napari_tissuestats.base.progress import track
from napari_tissuestats.stats.conditions.differences import Differences, linear_model, mean_of, two_groups
from napari_tissuestats.stats.conditions.scales import library_sizes, log_cpm, logit_shares
from napari_tissuestats.stats.nulls.significance import benjamini_hochberg

SUBJECTS = "subjects"
COLUMNS = (
    "condition", "reference", "subjects", "reference_subjects", "difference", "low", "high", "p", "q", "note", "mean",
    "reference_mean",
)  # fmt: skip
DEPTH = "depth"
SAMPLE_SIZE = "cells per sample"
FEWEST_COUNTS = 10


@dataclass(frozen=True, eq=False)
class _Family:
    """Rows whose variances may be shared, such as the genes of one type."""

    values: Floats
    """Rows x units."""
    library_sizes: Floats | None = None
    """Of the units, where the values are log counts per million."""


def compare(summaries: Summaries, design: Design) -> dict[str, pd.DataFrame]:
    """Each measure's table of differences, each one's values by subject, and the subjects."""
    frames = {}
    for measure in track(measures.MEASURES, len(measures.MEASURES), "Comparing conditions"):
        if (per_sample := summaries.values.get(measure.name)) is None or per_sample.empty:
            frames[measure.table] = pd.DataFrame(columns=[*measure.keys, *COLUMNS])
            continue
        parts = _parts_of(per_sample.index, measure)
        families = [_family(per_sample.iloc[rows], measure, summaries, design) for rows in parts]
        names = per_sample.index.to_frame(index=False).iloc[np.concatenate(parts)].reset_index(drop=True)
        tables = [
            names.join(
                pd.concat([_test(one, measure, contrast, design) for one in families], ignore_index=True)
            )
            for contrast in design.contrasts
        ]
        frames[measure.table] = _ranked(pd.concat(tables, ignore_index=True), measure, summaries)
        by_subject = pd.DataFrame(np.vstack([one.values for one in families]), columns=design.unit_names)
        frames[measure.subject_table] = pd.concat([names, by_subject], axis=1)
    names = summaries.samples["sample"].groupby(design.unit_of_sample).agg("; ".join)
    frames[SUBJECTS] = design.units.assign(sample_names=names.to_numpy())
    return frames


def _parts_of(rows: pd.Index, measure: Measure) -> list[Ints]:
    """Each type's genes have library sizes and variances of their own."""
    if measure.kind == "level" and len(measure.keys) > 1:
        codes = pd.factorize(rows.get_level_values(0))[0]
        return [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
    return [np.arange(len(rows))]


def _family(per_sample: pd.DataFrame, measure: Measure, summaries: Summaries, design: Design) -> _Family:
    values = per_sample.to_numpy(np.float64)
    if measure.kind == "share":
        # A type that a section never names is absent from it.
        return _Family(design.by_unit(logit_shares(np.nan_to_num(values))))
    if measure.kind == "level" and summaries.are_counts:
        counts = _pseudobulk(values, design)
        sizes = library_sizes(counts)
        return _Family(log_cpm(counts, sizes), sizes)
    return _Family(design.by_unit(values))


def _pseudobulk(counts: Floats, design: Design) -> Floats:
    """Each unit's counts. They are summed before the log is taken, which is biased in a small image."""
    totals = np.nansum(counts, axis=0)
    members = np.eye(len(design.units))[design.unit_of_sample]
    # A gene that only some of a unit's samples measure is scaled up to all of them.
    covered = np.isfinite(counts) * totals @ members
    scale = totals @ members / np.where(covered > 0, covered, np.nan)
    return np.asarray(np.nan_to_num(counts) @ members * scale)


def _test(family: _Family, measure: Measure, contrast: Contrast, design: Design) -> pd.DataFrame:
    values = family.values
    known = np.isfinite(values)
    inside = known & contrast.inside
    reference = known & contrast.reference
    if contrast.paired:
        subjects = design.units["subject"].to_numpy()
        same = (subjects[:, None] == subjects).astype(float)
        inside, reference = inside & (reference @ same > 0), reference & (inside @ same > 0)
    means = [mean_of(np.where(side, values, np.nan)) for side in (inside, reference)]
    sizes = [side.sum(axis=1) for side in (inside, reference)]
    allowed_for = _measuring_terms(measure, contrast, design)
    for column in allowed_for.values():
        contrast = contrast.with_covariates(column)
    blamed = " and ".join(allowed_for)
    remark = f"allows for {blamed}, in which the conditions differ" if blamed else ""
    too_few = np.minimum(*sizes) < 2
    too_faint = _too_faint(family, contrast)
    found = _differences(np.where((too_few | too_faint)[:, None], np.nan, values), contrast, family)
    reasons = {
        "no subject has a value in one of the conditions": np.minimum(*sizes) == 0,
        contrast.refusal or "refused": np.full(len(values), bool(contrast.refusal)),
        "only one subject has a value in one of the conditions": too_few,
        "too few counts to test": too_faint,
        f"the condition cannot be told from {blamed or 'the covariates'}": np.isnan(found.difference),
        "too few subjects for these covariates": np.isnan(found.df) & (not contrast.is_plain),
        "the subjects do not vary": np.isnan(found.error),
    }
    notes = np.select(list(reasons.values()), list(reasons), remark).astype(object)
    tested = notes == remark
    difference = np.where(np.isfinite(found.difference), found.difference, means[0] - means[1])
    margin = np.where(tested, found.margin, np.nan)
    columns = {
        "condition": contrast.condition,
        "reference": design.reference,
        "subjects": sizes[0],
        "reference_subjects": sizes[1],
        "difference": difference,
        "low": difference - margin,
        "high": difference + margin,
        "p": np.where(tested, found.p, np.nan),
        "q": np.nan,
        "note": notes,
        "mean": means[0],
        "reference_mean": means[1],
    }
    return pd.DataFrame(columns)


def _measuring_terms(measure: Measure, contrast: Contrast, design: Design) -> dict[str, Floats]:
    """By name: what differs in how the conditions were measured, and would pass for a difference in this measure."""
    terms = {}
    follows_depth = measure.kind == "pattern" or (measure.kind == "level" and design.detected is not None)
    if follows_depth and contrast.depth_ratio is not None:
        terms[DEPTH] = design.log_depth
    if measure.kind == "pattern" and contrast.differs_in_size:
        terms[SAMPLE_SIZE] = design.log_size
    return terms


def _differences(values: Floats, contrast: Contrast, family: _Family) -> Differences:
    # Markers' intensities share one staining, so their variances tell little of each other.
    share_variances = family.library_sizes is not None
    if contrast.is_plain:
        return two_groups(values, contrast.inside, contrast.reference, share_variances)
    matrix = np.column_stack([contrast.inside, contrast.terms])[contrast.fitted]
    return linear_model(values[:, contrast.fitted], matrix, share_variances)


def _too_faint(family: _Family, contrast: Contrast) -> Bools:
    """The log of a small count is biased, and more so in the shallower condition. The rule is blind to the labels."""
    sizes = family.library_sizes
    if sizes is None:
        return np.zeros(len(family.values), bool)
    sides = [side & np.isfinite(sizes) for side in (contrast.inside, contrast.reference)]
    if not all(side.any() for side in sides):
        return np.ones(len(family.values), bool)
    shallower = min(np.median(sizes[side]) for side in sides)
    well_seen = family.values[:, sides[0] | sides[1]] >= np.log2(1e6 * FEWEST_COUNTS / shallower)
    return np.asarray(well_seen.sum(axis=1) < min(side.sum() for side in sides))


def _ranked(table: pd.DataFrame, measure: Measure, summaries: Summaries) -> pd.DataFrame:
    """With q over the distinct hypotheses of all conditions, best first."""
    hypotheses = np.arange(len(table))
    if measure is measures.METABOLITES:
        table = summaries.metabolites.reset_index().merge(table, on="metabolite")
        table = table[[*measure.keys, *COLUMNS, *summaries.metabolites.columns]]
        hypotheses = table.groupby(["lead", "condition"], sort=False).ngroup().to_numpy()
    _, firsts, of_row = np.unique(hypotheses, return_index=True, return_inverse=True)
    table = table.assign(q=benjamini_hochberg(table["p"].to_numpy()[firsts])[of_row])
    size = table["difference"].abs()
    return table.iloc[np.lexsort((-size.fillna(0), table["p"].fillna(np.inf)))].reset_index(drop=True)
