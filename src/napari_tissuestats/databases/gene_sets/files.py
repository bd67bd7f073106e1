"""A user's file of gene sets: GMT, or a table that is long or wide."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain, zip_longest
from pathlib import Path

from napari_tissuestats.base.errors import InputError, counted, listed
from napari_tissuestats.base.files.tables import heading, readings, report_dates, tidy
from napari_tissuestats.base.notices import notify
from napari_tissuestats.databases.gene_sets.given import split_genes, typed_sets

Grid = list[list[str]]
Sets = dict[str, list[str]]
IsGene = Callable[[str], bool]

# Best first.
_SET_HEADINGS = (
    "geneset", "genesets", "genesetname", "setname", "set", "gsname", "pathway", "pathways", "pathwayname",
    "signature", "term", "program", "programme", "module", "celltype", "source", "cluster", "group", "category",
    "name",
)  # fmt: skip
_GENE_HEADINGS = (
    "genesymbol", "genesymbols", "symbol", "symbols", "gene", "genes", "genename", "genenames", "hgncsymbol",
    "mgisymbol", "marker", "markers", "members", "target", "feature", "geneid", "ensembl", "ensemblgene",
)  # fmt: skip
_WEIGHT_HEADINGS = ("weight", "weights", "mor", "sign", "direction")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "none", "null", "-")
_MEMBER = ("1", "1.0", "true", "x", "yes")
_NO_MEMBER = ("0", "0.0", "false", "no", *_MISSING)
_LINES_BEFORE_HEADER = 50
_WITH_WEIGHT = re.compile(r",[\d.]+$")


def read_sets(path: Path, is_gene: IsGene) -> Sets:
    """`is_gene` says whether the data has a name, which tells the genes from the names of the sets."""
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    ways = [_grid(rows) for _, rows in readings(path)]
    if ".gmt" in suffixes or any(map(_has_links, ways)):
        ways.sort(key=lambda grid: -sum(len(row) > 2 for row in grid) - sum(map(len, grid)) / 1e9)
        sets = _of_gmt(ways[0], path, is_gene)
    elif typed := [grid for grid in ways if _is_as_typed(grid, is_gene)]:
        text = "\n".join(", ".join(row) for row in typed[0])
        sets = _gathered((one.name, list(one.genes)) for one in typed_sets(text))
    else:
        grid = max(ways, key=lambda grid: _merit(grid, is_gene), default=[])
        sets = _of_table(grid, path, is_gene, described=".gmx" in suffixes)
    if not any(sets.values()):
        raise InputError(
            f"{path.name} lists no genes. Give a GMT file, a table with the columns set and gene, or a column of "
            "genes under each set's name."
        )
    report_dates(chain(*sets.values()), path.name)
    return sets


def _grid(rows: Iterable[tuple[int, list[str]]]) -> Grid:
    """Without comments, and without the empty cells that end a row."""
    grid = []
    for _, cells in rows:
        row = list(map(tidy, cells))
        while row and not row[-1]:
            row.pop()
        if row and (not row[0].startswith("#") or row[0].lower() in _MISSING):
            grid.append(row)
    return grid


def _merit(grid: Grid, is_gene: IsGene) -> tuple[bool, int, int]:
    """Of the sheets, or of the delimiters: the one with known headings, or else with the most genes."""
    cells = [cell for row in grid[:500] for cell in row]
    return _long_header(grid) is not None, sum(map(is_gene, cells)), len(cells)


def _has_links(grid: Grid) -> bool:
    """As MSigDB's files have, under whatever name."""
    return bool(grid) and all(len(row) > 2 and row[1].startswith("http") for row in grid)


def _is_as_typed(grid: Grid, is_gene: IsGene) -> bool:
    """Every line starts with a name and a colon, and genes follow."""
    starts = [row[0].rpartition(": ") for row in grid]
    genes = _genes_in(rest for *_, rest in starts)
    return all(colon for _, colon, _ in starts) and any(map(is_gene, genes))


def _of_gmt(grid: Grid, path: Path, is_gene: IsGene) -> Sets:
    rows = [row for row in grid if len(row) > 1]
    lacks_descriptions = sum(is_gene(row[1]) and row[1] != row[0] for row in rows) > len(rows) / 2
    if lacks_descriptions:
        notify(f"{path.name} has genes where a GMT file has descriptions, so they are counted as genes.")
    first = 1 if lacks_descriptions else 2
    return _gathered((row[0], [_WITH_WEIGHT.sub("", gene) for gene in row[first:]]) for row in rows)


def _of_table(grid: Grid, path: Path, is_gene: IsGene, described: bool) -> Sets:
    if (start := _long_header(grid)) is not None:
        header, *body = grid[start:]
        if weights := [cell for cell in header if heading(cell) in _WEIGHT_HEADINGS]:
            notify(f"{path.name}: the column {weights[0]} is not used. Every gene of a set counts alike.")
        body = _under(header, body)
        return _of_long(body, _place(header, _SET_HEADINGS) or 0, _place(header, _GENE_HEADINGS) or 0, path)
    grid = _without_margins(grid, is_gene)
    if not grid:
        return {}
    if described:
        del grid[1:2]
    columns = [list(column) for column in zip_longest(*grid, fillvalue="")]
    marks = {cell.lower() for row in grid[1:] for cell in row[1:]}
    if marks.intersection(_MEMBER) and marks.issubset(_MEMBER + _NO_MEMBER):
        return _of_memberships(grid, columns, is_gene)
    if len(columns) == 2 and (sets := _of_two_columns(columns, path, is_gene)) is not None:
        return sets
    if (place := _place(grid[0], _GENE_HEADINGS)) is not None:
        return _gathered([(path.stem, _genes_in(columns[place][1:]))])
    if 1 in (len(columns), len(grid)) and (is_gene(grid[0][0]) or len(columns) == len(grid)):
        return _gathered([(path.stem, _genes_in(chain(*grid)))])
    return _of_wide(grid, columns, path, is_gene)


def _long_header(grid: Grid) -> int | None:
    for number, row in enumerate(grid[:_LINES_BEFORE_HEADER]):
        if _place(row, _SET_HEADINGS) is not None and _place(row, _GENE_HEADINGS) is not None:
            return number
    return None


def _place(header: list[str], wanted: tuple[str, ...]) -> int | None:
    headings = list(map(heading, header))
    return next((headings.index(one) for one in wanted if one in headings), None)


def _under(header: list[str], body: Grid) -> Grid:
    body = [row for row in body if row != header]
    # R writes its row names without a heading.
    if body and all(row[0].isdigit() for row in body) and max(map(len, body)) == len(header) + 1:
        body = [row[1:] for row in body]
    # Genes beyond the last heading were parted at the commas of one cell.
    last = len(header) - 1
    return [[*row[:last], *[""] * (last - len(row)), ", ".join(row[last:])] for row in body]


def _of_long(body: Grid, name_at: int, genes_at: int, path: Path) -> Sets:
    """A name that is written once, as in a merged cell, holds for the rows under it."""
    entries = []
    name = path.stem
    for row in body:
        name = row[name_at] or name
        if genes := _genes_in([row[genes_at]]):
            entries.append((name, genes))
    return _gathered(entries)


def _without_margins(grid: Grid, is_gene: IsGene) -> Grid:
    """Without titles above the table, empty columns, and the numbers of its rows."""
    filled = [sum(map(bool, row)) for row in grid]
    if max(filled, default=0) > 1:
        while filled[0] == 1 and not any(map(is_gene, grid[0])):
            grid = grid[1:]
            filled = filled[1:]
    if len(grid) > 2 and [row[0] for row in grid[1:3]] in (["0", "1"], ["1", "2"]):
        has_heading = len(grid[0]) >= max(map(len, grid))
        grid = [grid[0][has_heading:], *(row[1:] for row in grid[1:])]
    used = [place for place, column in enumerate(zip_longest(*grid, fillvalue="")) if any(column)]
    return [[row[place] for place in used if place < len(row)] for row in grid]


def _of_memberships(grid: Grid, columns: Grid, is_gene: IsGene) -> Sets:
    """Genes by sets, or sets by genes, with a mark for each member."""
    genes, *lines = columns
    if sum(map(is_gene, grid[0][1:])) > sum(map(is_gene, genes[1:])):
        genes, *lines = grid
    return _gathered(
        (line[0], [gene for gene, mark in zip(genes[1:], line[1:], strict=False) if mark.lower() in _MEMBER])
        for line in lines
    )


def _of_two_columns(columns: Grid, path: Path, is_gene: IsGene) -> Sets | None:
    """A long table under headings of its own, or under none: one column repeats, and has no genes."""
    for name_at in (0, 1):
        names = Counter(filter(None, columns[name_at]))
        repeats = len(names) <= 1 + names.total() / 2 and len(names) < names.total()
        if repeats and not any(is_gene(name) or name.lower() in _MISSING for name in names):
            rows = [list(row) for row in zip(*columns, strict=True)]
            has_header = names[rows[0][name_at]] == 1 and not is_gene(rows[0][1 - name_at])
            return _of_long(rows[has_header:], name_at, 1 - name_at, path)
    return None


def _of_wide(grid: Grid, columns: Grid, path: Path, is_gene: IsGene) -> Sets:
    across = sum(map(is_gene, _genes_in(grid[0][1:])))
    down = sum(map(is_gene, columns[0][1:]))
    by_rows = across > down or (across == down and len(grid[0]) < len(columns))
    lines = grid if by_rows else columns
    if across and down and all(is_gene(line[0]) for line in lines):
        notify(f"{path.name} names no set, so all its genes are taken as one.")
        return _gathered([(path.stem, _genes_in(chain(*grid)))])
    sets = _gathered((line[0], _genes_in(line[1:])) for line in lines)
    notify(
        f"{path.name} is read as {counted(len(sets), 'set')}, one in each {'row' if by_rows else 'column'}: "
        f"{listed(sets, 3)}. If that is wrong, use the two columns set and gene."
    )
    return sets


def _genes_in(cells: Iterable[str]) -> list[str]:
    return [gene for cell in cells if cell.lower() not in _MISSING for gene in split_genes(cell)]


def _gathered(entries: Iterable[tuple[str, list[str]]]) -> Sets:
    """Names that differ only in the case or the width of their letters are one."""
    spellings: dict[str, str] = {}
    sets: Sets = {}
    for number, (given, genes) in enumerate(entries, start=1):
        name = given or f"Set {number}"
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        sets.setdefault(spellings.setdefault(key, name), []).extend(filter(None, genes))
    return sets
