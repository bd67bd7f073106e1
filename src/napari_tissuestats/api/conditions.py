"""Comparing conditions from Python."""

from collections.abc import Sequence

from napari_tissuestats.analysis.conditions.declaration import CONDITIONS
from napari_tissuestats.analysis.registry import STUDY, analysis_of
from napari_tissuestats.analysis.stored.settings_file import SettingsSource, as_sections, settings_from
from napari_tissuestats.api.inputs import Cells
from napari_tissuestats.api.pipeline import analyse
from napari_tissuestats.api.results import Results
from napari_tissuestats.base.errors import InputError


def compare_conditions(
    cells: Cells | Results,
    condition: str,
    subject: str,
    sample: str | Sequence[str] | None = None,
    cell_type: str | None = None,
    reference: str | float | None = None,
    settings: SettingsSource = None,
    *,
    covariates: str | Sequence[str] = (),
) -> Results:
    """Test what differs between conditions, with the subject as the unit.

    Each sample gives one value for every row, significant there or not. A subject's samples are averaged, and
    subjects are compared, so neither more cells nor more images of one patient count as more evidence. Subjects that
    are in both conditions are compared with themselves. A condition with one subject is described, with no p.

    Parameters
    ----------
    cells
        All the samples' cells, in any form that `analyse` takes. Positions and types are enough.
    condition
        The obs column of conditions. Each is compared with the reference.
    subject
        The obs column that names the patient or animal.
    sample
        The obs column of sections or images. The default is the subject, cut further where the positions show
        several samples.
    cell_type
        The obs column of cell types or domains. The default is one that is named like cell types, if there is one.
    reference
        The condition to compare with. The default is one that is named like a control, or else the first.
    settings
        As for `analyse`. The sections `study` and `conditions` are used, and those that make columns, such as clusters.
    covariates
        The obs columns to allow for, such as the batch. Each must have one value in a sample.

    Returns
    -------
    Results
        The DataFrames `genes_by_condition` and `patterns_by_condition` (by `gene`), `metabolites_by_condition`,
        `metabolite_pairs_by_condition` and `neighbours_by_condition` (by `a` and `b`) and `types_by_condition`. Each
        has `condition`, `reference`, the numbers of `subjects` and `reference_subjects`, the `difference` with its 95%
        interval from `low` to `high`, the two-sided `p`, `q` and a `note`. One that the data cannot give is empty.
        `type_genes_by_condition` has the genes' levels within each type, and `subjects` the design. The tables whose
        names end in `_by_subject` have the values that were compared.

    Examples
    --------
    >>> import anndata
    >>> import napari_tissuestats as ts
    >>> sections = {f"mouse {number}": ts.simulate(200, 40, number) for number in range(4)}
    >>> cells = anndata.concat(sections, label="mouse", index_unique="-", uns_merge="first")
    >>> cells.obs["diet"] = ["control"] * 400 + ["fat"] * 400
    >>> tables = ts.compare_conditions(cells, "diet", "mouse")
    >>> tables["genes_by_condition"].loc[0, ["condition", "reference"]].tolist()
    ['fat', 'control']
    """
    for option, name in {"condition": condition, "subject": subject}.items():
        if not isinstance(name, str):
            raise InputError(
                f"{option} must be the name of an obs column. Put the labels into cells.obs first."
            )
    given = settings_from(settings).values()
    wanted = (STUDY, CONDITIONS)
    sections = as_sections(
        one for one in given if analysis_of(one) in wanted or analysis_of(one).makes_columns
    )
    chosen = {
        "condition": condition,
        "subject": subject,
        "types": cell_type,
        "reference": None if reference is None else str(reference),
        "covariates": [covariates] if isinstance(covariates, str) else list(covariates) or None,
    }
    sections.setdefault(CONDITIONS.key, {}).update(
        {key: value for key, value in chosen.items() if value is not None}
    )
    if sample is not None:
        sections.setdefault(STUDY.key, {})["sample"] = sample
    return analyse(cells, sections)
