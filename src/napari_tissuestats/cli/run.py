"""`tissuestats run`: its options, and the settings that they come to."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from napari_tissuestats.base.console import reporting
from napari_tissuestats.base.errors import InputError
from napari_tissuestats.base.notices import notify
from napari_tissuestats.cli.options import (
    INPUT,
    Annotations,
    BinSize,
    Coordinates,
    Orientation,
    PositionColumns,
    TableName,
    option,
    origin_of,
)

if TYPE_CHECKING:
    from napari_tissuestats.analysis.runs import Settings

_APART_FROM_SETTINGS = {
    "path", "output", "coordinates", "position_columns", "orientation", "bin_size", "table", "annotations", "others",
    "by_sample", "threads", "settings", "report", "more", "scheduler", "backed",
}  # fmt: skip


def run(
    path: Annotated[Path, typer.Argument(metavar="INPUT", help=INPUT)],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Folder for the results.",
            show_default="INPUT's name with -results, or cohort-results",
        ),
    ] = None,
    coordinates: Coordinates = None,
    position_columns: PositionColumns = None,
    orientation: Orientation = None,
    bin_size: BinSize = None,
    table: TableName = None,
    annotations: Annotations = None,
    others: Annotated[
        list[Path] | None, option("Cells", "Another section of the same study. May be repeated.", "--with")
    ] = None,
    by_sample: Annotated[bool, option("Cells", "Also write every table per sample.", "--by-sample")] = False,
    layer: Annotated[
        str | None, option("Cells", "X, raw or a layer's name. Default: where the counts are.")
    ] = None,
    model: Annotated[
        str | None, option("Cells", "nb, bernoulli, normal or none. Default: nb for counts, else normal.")
    ] = None,
    sample: Annotated[
        str | None,
        option("Cells", "The column that names each cell's sample, or '' for one sample. Default: detected."),
    ] = None,
    graph: Annotated[
        str | None,
        option("Neighbours", "nearest (the default), radius, delaunay, or contiguity of outlines."),
    ] = None,
    snap: Annotated[float, option("Neighbours", "For contiguity: the gap up to which outlines touch.")] = 0,
    order: Annotated[int, option("Neighbours", "With 2, neighbours' neighbours count too.")] = 1,
    k: Annotated[int, option("Neighbours", "Nearest neighbours of each cell.", "--k", "-k")] = 6,
    radius: Annotated[
        float | None,
        option(
            "Neighbours",
            "Use all cells within this distance instead: µm where the file gives a scale, else its own unit.",
        ),
    ] = None,
    max_distance: Annotated[float | None, option("Neighbours", "Drop edges longer than this.")] = None,
    weighted: Annotated[
        bool, option("Neighbours", "Let weights fall off with distance.", "--weighted")
    ] = False,
    genes: Annotated[
        str, option("Genes", "all, transporters, metabolic, names with commas between, or a file of names.")
    ] = "all",
    top_genes: Annotated[int, option("Genes", "How many of the best significant genes are paired.")] = 50,
    database: Annotated[
        str | None, option("Metabolites", "harreman (the default), cellchat, core or a file.")
    ] = None,
    species: Annotated[str | None, option("Metabolites", "human or mouse. Default: detected.")] = None,
    sd: Annotated[
        float, option("Metabolites", "A cell is active above the mean score plus this many SD.")
    ] = 1.0,
    top_metabolites: Annotated[
        int | None, option("Metabolites", "Pair this many of the best. Default: the significant ones.")
    ] = None,
    min_group: Annotated[int, option("Metabolites", "The smallest group of metabolites.")] = 3,
    per_cell_p: Annotated[
        bool, option("Metabolites", "Store a permutation p-value for each cell's scores.", "--per-cell-p")
    ] = False,
    depth_model: Annotated[
        str | None, option("Metabolites", "Allow for depth when pairing: classes (the default) or bernoulli.")
    ] = None,
    standardized: Annotated[
        bool, option("Metabolites", "Score standardized values, not log-normalized counts.", "--standardized")
    ] = False,
    zones: Annotated[
        bool, option("Zones", "Add gene modules, zones and the metabolites in each.", "--zones")
    ] = False,
    zone_genes: Annotated[
        str | None, option("Zones", "As --genes. Default: metabolic, or all of a small panel.")
    ] = None,
    zone_top: Annotated[int, option("Zones", "At most this many significant genes are grouped.")] = 500,
    min_genes: Annotated[
        int | None, option("Zones", "The smallest module. Default: a tenth of the genes, from 3 to 20.")
    ] = None,
    cell_types: Annotated[
        str | None, option("Cell types", "Add crosstalk between the types that this column names.")
    ] = None,
    type_layers: Annotated[
        str | None, option("Cell types", "For deconvolved spots: a layer per type, with commas between.")
    ] = None,
    null: Annotated[
        str, option("Cell types", "What is shuffled: expression, labels or receiver.")
    ] = "expression",
    type_top: Annotated[
        int | None, option("Cell types", "Test only this many of the best metabolites. Default: all.")
    ] = None,
    hot_spots: Annotated[
        bool,
        option("Hot spots", "Add Moran, Geary, Getis-Ord, a correlogram and local measures.", "--hot-spots"),
    ] = False,
    features: Annotated[
        str | None,
        option("Hot spots", "all, columns, metabolites, names with commas between, or a file of names."),
    ] = None,
    local: Annotated[
        int | None,
        option(
            "Hot spots", "Per-cell tables for this many of the best features. Default: those named, or 3."
        ),
    ] = None,
    max_control_share: Annotated[
        float, option("Hot spots", "Leave out cells with more of their counts on controls, and empty ones.")
    ] = 0.1,
    keep_all_cells: Annotated[bool, option("Hot spots", "Leave out no cell.", "--keep-all-cells")] = False,
    lognormalize: Annotated[bool, option("Hot spots", "Log-normalize counts.")] = True,
    style: Annotated[
        str | None, option("Hot spots", "binary, row or as-built. Default: binary for Getis-Ord, else row.")
    ] = None,
    power: Annotated[int, option("Hot spots", "LOSH's power, 1 or 2.")] = 2,
    steps: Annotated[int, option("Hot spots", "Steps in the correlogram.")] = 6,
    band: Annotated[
        float | None, option("Hot spots", "Make each step a band of distances this wide.")
    ] = None,
    test: Annotated[
        str | None,
        option(
            "Testing",
            "moments, permutation, sequential (stops early) or normal (as published). Default: moments; normal for "
            "hot spots. Pairs always get the spatial test too.",
        ),
    ] = None,
    permutations: Annotated[
        int, option("Testing", "Shuffles in a permutation test; the most in a sequential one.")
    ] = 1000,
    seed: Annotated[int, option("Testing", "One seed gives one result.")] = 0,
    fdr: Annotated[float, option("Testing", "Rows with q at or under this are significant.")] = 0.05,
    threads: Annotated[int | None, typer.Option(help="Default: every core.")] = None,
    settings: Annotated[
        Path | None,
        typer.Option(help="Settings saved from the dock, or a saved analysis, in place of the options."),
    ] = None,
    report: Annotated[
        bool, typer.Option("--report", help="Also write report.html, with the top maps and tables.")
    ] = False,
    backed: Annotated[
        bool, option("Reading", "Leave the matrix of an h5ad file or zarr store on disk.", "--backed")
    ] = False,
    context: typer.Context = None,  # type: ignore[assignment]
    more: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="MORE",
            help="More inputs. Each is analysed alone, in its own sub-folder.",
            show_default=False,
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler: its address, or its JSON file."),
    ] = None,
    within: Annotated[
        str | None,
        option("Testing", "Allow for this column, such as the cell types: test within its groups."),
    ] = None,
    published: Annotated[
        bool, option("Testing", "Analyse as published, without the allowances of the default.", "--published")
    ] = False,
    drugs: Annotated[
        bool, option("Metabolites", "Also pair and name the transporters of drugs alone.", "--drugs")
    ] = False,
) -> None:
    """Analyse a section and write its tables, or several and compare them. Needs no display.

    With several inputs, finished sections are skipped, and the exit status is 1 if some fail, or 2 if all do.
    """
    from napari_tissuestats.analysis.cohort.section import Job
    from napari_tissuestats.analysis.study import settings as s
    from napari_tissuestats.base.parallel import use_threads
    from napari_tissuestats.cli.cohort import DEFAULT_FOLDER, analyse_sections
    from napari_tissuestats.cli.section import analyse_section, folder_beside
    from napari_tissuestats.io.stores.results_file import RESULTS_FILE

    status = 0
    with reporting(), use_threads(threads):
        if more and others:
            raise InputError(
                "--with joins sections into one study, and several inputs are analysed apart. Put --with before "
                "every input but the first, or before none."
            )
        if test == "spatial":
            notify("Pairs always get the spatial test, as p_spatial and q_spatial. Their p is by moments.")
            test = None
        testing, tables = (
            s.Testing(test or "moments", permutations, seed, fdr),
            s.DatabaseSettings(database, species),
        )
        neighbours = s.GraphSettings(
            graph or (None if radius is None else "radius"), k, radius, max_distance, weighted, snap, order
        )
        # Metabolites first: a database that cannot be had should fail before the long part.
        analyses: list[Settings] = [
            s.MetaboliteSettings(
                tables, sd, top_metabolites, testing, min_group, per_cell_p, depth_model, standardized, drugs
            ),
            s.GeneSettings(_set_or_names(genes, s.GENE_SETS), top_genes, tables, testing),
        ]
        if zones or zone_genes or min_genes:
            grouped = zone_genes and _set_or_names(zone_genes, s.GENE_SETS)
            analyses.append(s.ZoneSettings(grouped, zone_top, min_genes, sd, tables, testing))
        if cell_types or type_layers:
            layers = tuple(type_layers.split(",")) if type_layers else ()
            analyses.append(
                s.CellTypeSettings(
                    cell_types,
                    layers,
                    null,
                    type_top,
                    tables,
                    s.Testing("permutation", testing.plain_shuffles, seed, fdr),
                )
            )
        if hot_spots or features:
            chosen = _set_or_names(features or "all", s.FEATURE_SETS)
            local = (3 if isinstance(chosen, str) else len(chosen)) if local is None else local
            share, lattice = (
                None if keep_all_cells else max_control_share,
                s.Testing(test or "normal", permutations, seed, fdr),
            )
            analyses.append(
                s.HotSpotSettings(
                    chosen, lognormalize, share, style, power, steps, band, local, tables, lattice
                )
            )
        study = s.StudySettings(layer, model, sample, neighbours, within, published)
        if settings is not None:
            study, analyses = _from_file(settings, context)
        named = genes, features, zone_genes, *(one.database.source for one in analyses)
        inputs = [Path(name) for name in named if name and _is_file(name)] + (
            [settings, settings / RESULTS_FILE] if settings else []
        )
        job = Job(study, tuple(analyses), by_sample, report, tuple(inputs))
        options = coordinates, position_columns, orientation, bin_size, table, annotations, backed
        if more:
            origins = [origin_of([one], *options) for one in (path, *more)]
            status = analyse_sections(origins, job, output or DEFAULT_FOLDER, scheduler)
        else:
            origin = origin_of([path, *(others or ())], *options)
            analyse_section(origin, job, output or folder_beside(path), scheduler)
    if status:
        raise SystemExit(status)


def _from_file(path: Path, context: Any) -> tuple[Any, list["Settings"]]:
    from napari_tissuestats.analysis.stored.settings_file import read_settings, study_and_analyses

    for own in context.command.params if context else ():
        if (
            own.name not in _APART_FROM_SETTINGS
            and context.get_parameter_source(own.name).name == "COMMANDLINE"
        ):
            raise InputError(
                f"{own.opts[0]} cannot go with --settings. Change it in {path.name}, or leave one out."
            )
    study, analyses = study_and_analyses(read_settings(path))
    return study, list(analyses)


def _set_or_names(text: str, sets: tuple[str, ...]) -> str | tuple[str, ...]:
    from napari_tissuestats.base.files.tables import read_gene_list, split_names

    if text in sets:
        return text
    return tuple(read_gene_list(Path(text)) if _is_file(text) else split_names(text))


def _is_file(text: str) -> bool:
    with suppress(OSError):  # a list of names can be longer than any path may be
        return Path(text).is_file()
    return False
