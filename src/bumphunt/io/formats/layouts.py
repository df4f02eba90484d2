"""Finding which columns of a block of text give the bins."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from bumphunt.errors import InputError
from bumphunt.io import headings, numerals
from bumphunt.io.event_tables.recognition import scatters_as_events
from bumphunt.io.formats.binning import Coordinate, even_bins, touching
from bumphunt.io.formats.blocks import Block
from bumphunt.io.formats.contents import Floats
from bumphunt.io.headings import CENTRE, EDGE, HIGH, LOW, variable_name


@dataclass(frozen=True)
class Layout:
    """The bins of a block's rows, and the columns that are left for values."""

    coordinates: list[Coordinate]
    values: list[int]
    warnings: tuple[str, ...] = ()
    #: The cells of columns that label the rows.
    labels: dict[str, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Grid:
    """A block whose cells can be read as numbers."""

    path: str
    block: Block
    decimal: str

    def cells(self, column: int) -> list[tuple[str, str]]:
        """Return each row's cell in this column, and the words that say where it is."""
        return [
            ("".join(row.cells[column : column + 1]), f"Line {row.number} of `{self.path}`")
            for row in self.block.rows
        ]

    def positions(self, column: int, numbers: Floats | None = None) -> Floats:
        """Return a column of edges or centres, or its `numbers`. None of them may be missing."""
        found = self.numbers(column) if numbers is None else numbers
        if np.isnan(found).any():
            cell, where = self.cells(column)[int(np.argmax(np.isnan(found)))]
            raise InputError(f"{where} has {cell[:80]!r} where a bin's edge or centre should be.")
        return found

    def numbers(self, column: int) -> Floats:
        """Return a column, with NaN for whatever is no number."""
        found = [numerals.number(cell, self.decimal) for cell, _ in self.cells(column)]
        return np.array(found, dtype=np.float64)

    def intervals(self, column: int) -> list[tuple[float, float] | None]:
        """Return a column of bins like 100-200, with None for whatever is not one."""
        return [numerals.interval(cell, self.decimal) for cell, _ in self.cells(column)]

    def coordinate(self, column: int) -> Coordinate:
        """Return a variable that one column gives, as `low-high` or as centres."""
        name, cells, ends = self.block.names[column], self.cells(column), self.intervals(column)
        if not any(ends):
            return Coordinate(name, self.positions(column), self.positions(column))
        if None in ends:
            cell, where = cells[ends.index(None)]
            raise InputError(f"{where} has {cell[:80]!r}, but other rows have bins like 100-200.")
        return Coordinate(name, *np.array(ends).T)


def plain_layout(grid: Grid) -> Layout:
    """Return the layout of a table of edges, of low and high columns, or of centres."""
    names = grid.block.names
    columns = [at for at in range(len(names)) if not _is_margin_or_notes(grid, at)]
    if len(columns) > 2 and _is_index(grid, columns[0], columns[1]):
        del columns[0]
    shares = {at: 1.0 for at in columns[1:] if headings.WIDTH.fullmatch(names[at])}
    shares |= {at: 0.5 for at in columns[1:] if headings.HALF_WIDTH.fullmatch(names[at])}
    layout = _bins_and_values(grid, [at for at in columns if at not in shares])
    for at, share in shares.items():
        _check_widths(grid, at, share, layout.coordinates[0])
    return layout


def _check_widths(grid: Grid, column: int, share: float, bins: Coordinate) -> None:
    if not bins.has_edges:
        bins = even_bins(f"`{grid.path}`", bins.label, bins.low)
    with np.errstate(all="ignore"):
        ratios = grid.numbers(column)[: len(bins.low)] / (bins.high - bins.low) / share
    if ratios.any() and (np.abs(ratios - 1) > 0.02).any():
        raise InputError(
            f"`{grid.block.names[column]}` in `{grid.path}` disagrees with the spacing of the "
            "bins, so they have gaps or overlap. Give each bin's low and high edges."
        )


def _is_margin_or_notes(grid: Grid, column: int) -> bool:
    cells = [cell for cell, _ in grid.cells(column)]
    if not any(cells):
        return not grid.block.names[column]
    return not any(map(numerals.is_numeric, cells)) and not all(map(numerals.is_missing, cells))


def _bins_and_values(grid: Grid, columns: list[int]) -> Layout:
    names, cells = grid.block.names, grid.block.rows[0].cells
    pair = _edge_pair(grid, columns)
    if pair is None:
        spans = [
            at for at in columns if numerals.interval("".join(cells[at : at + 1]), grid.decimal)
        ]
        first = next((at for at in columns if headings.AXIS.fullmatch(names[at])), columns[0])
        first = next((at for at in spans if None not in grid.intervals(at)), first)
        return _one_column_layout(grid, first, [at for at in columns if at != first])
    coordinates: list[Coordinate] = []
    while pair is not None:
        low, high = map(grid.positions, pair)
        centres = [
            at for at in columns if at not in pair and _are_centres(grid, at, low, high, pair)
        ]
        label = variable_name(names[pair[0]], names[pair[1]])
        coordinates.append(Coordinate(label or "".join(names[at] for at in centres[:1]), low, high))
        columns = [at for at in columns if at not in (*pair, *centres)]
        repeats = len(coordinates) == 1 and len(np.unique(low)) < len(low)
        pair = _edge_pair(grid, columns) if repeats else None
    return Layout(coordinates, columns)


def _is_index(grid: Grid, column: int, following: int) -> bool:
    """Whether a column only numbers the rows, and the next gives their bins."""
    numbers, names = grid.numbers(column), grid.block.names
    counts_rows = numbers[0] in (0, 1) and (numbers == numbers[0] + np.arange(len(numbers))).all()
    if not counts_rows or not headings.INDEX.fullmatch(names[column]):
        return False
    after = grid.numbers(following)
    if not names[column]:
        edges_follow = _tile(after, grid.numbers(following + 1)) and not _tile(numbers, after)
        return bool(names[following]) or edges_follow
    return headings.is_position(names[following])


def _edge_pair(grid: Grid, columns: list[int]) -> tuple[int, int] | None:
    names = grid.block.names
    lows = [at for at in columns if LOW.search(names[at])]
    highs = [at for at in columns if HIGH.search(names[at])]
    for low, high in zip(lows, highs, strict=False):
        if {low, high} == set(columns[:2]) and low != high:
            return low, high
        # After a column of masses, `low` and `high` may as well bound a band of uncertainty.
        lower, upper = grid.numbers(low), grid.numbers(high)
        band = low != columns[0] and headings.is_position(names[columns[0]])
        if _tile(lower, upper) and (
            not band or _are_centres(grid, columns[0], lower, upper, (low, high))
        ):
            return low, high
    for low, high in pairwise(columns[:3]):
        lower, upper = grid.numbers(low), grid.numbers(high)
        placed = low == columns[0] or _are_centres(grid, columns[0], lower, upper, (low, high))
        if placed and _tile(lower, upper) and (len(lower) > 1 or not names[low]):
            return low, high
    return None


def _tile(low: Floats, high: Floats) -> bool:
    """Whether two columns look like edges, even if with a few slips that are then reported."""
    proper = low < high
    if 2 * np.count_nonzero(proper) <= len(low):
        return False
    low, high = np.unique(np.column_stack([low, high])[proper], axis=0).T
    apart = proper.all() and (high[:-1] <= low[1:]).all()
    return bool(apart or 2 * np.count_nonzero(touching(low, high)) >= max(len(low) - 1, 1))


def _are_centres(grid: Grid, column: int, low: Floats, high: Floats, pair: tuple[int, int]) -> bool:
    numbers = grid.numbers(column)
    if not ((low <= numbers) & (numbers <= high)).all():
        return False
    if column < pair[0] or CENTRE.search(grid.block.names[column]):
        return True
    return len(low) > 2 and bool(np.allclose(numbers, low / 2 + high / 2, rtol=1e-6, atol=0))


def _one_column_layout(grid: Grid, column: int, values: list[int]) -> Layout:
    name, where = grid.block.names[column], f"`{grid.path}`"
    given = grid.coordinate(column)
    rising = given.low[1:] > given.low[:-1]
    if not given.has_edges and rising.any() and not rising.all():
        line = grid.block.rows[int(np.argmax(rising != rising[0])) + 1].number
        raise InputError(
            f"The bins of {where} are out of order at line {line}. Give their edges or centres in "
            "the first column. If the rows are events, name the columns in a first line."
        )
    if given.has_edges or CENTRE.search(name):
        return Layout([given], values)
    last = grid.block.rows[-1]
    says_edges = any(word.search(name) for word in (LOW, EDGE))
    if all(numerals.is_missing(cell) for at, cell in enumerate(last.cells) if at in values):
        doubt = f"The last row of {where} has no value, so its first column is taken for bin edges."
        edges = Coordinate(variable_name(name), given.low[:-1], given.low[1:])
        return Layout([edges], values, () if says_edges else (doubt,))
    for word, side, offset in ((LOW, "low", 0.0), (HIGH, "high", 1.0)):
        if word.search(name):
            bins = even_bins(where, variable_name(name), given.low, offset)
            doubt = f"`{name}` in {where} is taken for the bins' {side} edges, not their centres."
            certain = EDGE.search(name) or "bin" in name.casefold()
            return Layout([bins], values, () if certain else (doubt,))
    if says_edges:
        raise InputError(
            f"{where} has as many values as edges (`{name}`). Add the last edge in a row of its "
            "own, or give each bin's low and high edges."
        )
    is_numbered = not name and (np.diff(given.low) == 1).all()
    if is_numbered and values and all(scatters_as_events(grid.numbers(at)) for at in values):
        raise InputError(
            f"The rows of {where} seem to be numbered events, and not bins. Name the columns in a "
            "first line, such as `event,mass`, or `bin,counts` if they are bins."
        )
    doubt = f"{where} does not name its columns. The first is taken for bin centres."
    return Layout([given], values, () if name else (doubt,))
