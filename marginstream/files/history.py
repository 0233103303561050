"""Daily histories of prices, yields or spreads: one column of dates and any number of series."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from marginstream.files.cells import NO_OBSERVATION, Row
from marginstream.files.dates import parse_moment
from marginstream.files.errors import FileError
from marginstream.files.grids import Grid, read_grid
from marginstream.files.numbers import parse_number
from marginstream.files.options import DETECT, ReadOptions
from marginstream.files.source import FilePath, Source
from marginstream.files.tables import Table

Series = NDArray[np.float64]


@dataclass(frozen=True)
class History:
    dates: list[date]
    """Oldest first, each once."""
    columns: Mapping[str, Series]
    """NaN on a day with no value. `5.14 %` is 5.14, as in a file of yields with no sign."""

    def series(self, name: str) -> tuple[list[date], Series]:
        """Only the days that have a value."""
        values = self.columns[name]
        present = ~np.isnan(values)
        return [day for day, kept in zip(self.dates, present, strict=True) if kept], values[present]


class _Columns(Mapping[str, Series]):
    """Reads a column when it is asked for, so a fault in one does not block the others."""

    def __init__(self, table: Table, date_column: int, days: list[date]) -> None:
        self._table = table
        self._days = days
        self._places = {day: place for place, day in enumerate(sorted(set(days)))}
        self._names = [
            header
            for at, header in enumerate(table.headers)
            if at != date_column and any(parse_number(cell).readings for cell in table.cells(at))
        ]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name in self._table

    def __getitem__(self, name: str) -> Series:
        table = self._table
        figures = table.all_read(name, table.figures(name), "a number", NO_OBSERVATION)
        signs = [sign for sign, figure in zip(table.percents(name), figures, strict=True) if figure]
        if any(signs) and not all(signs):
            problem = "this has a percent sign and other cells have none, so their unit is unknown"
            raise table.error(problem, table.percents(name).index(True), name)
        values = np.full(len(self._places), np.nan)
        for index, (day, figure) in enumerate(zip(self._days, figures, strict=True)):
            if figure is not None:
                place, value = self._places[day], float(figure)
                if np.isinf(value):
                    raise table.error(f"{figure} is too large", index, name)
                if not np.isnan(values[place]) and values[place] != value:
                    raise table.error(f"{day} appears twice, with {values[place]} and {value}", index, name)
                values[place] = value
        return values


def read_history(path: FilePath, options: ReadOptions = DETECT) -> History:
    source = Source(path, options.encoding)
    grid = read_grid(source, options, _find_header)
    if grid is None:
        raise FileError(source.name, "there is no header row above a column of dates")
    position = _date_column(grid.rows[grid.header : grid.header + 1000])
    assert position is not None
    table = Table(source.name, _observations(source.name, grid, position), options)
    column = table.position(grid.rows[grid.header].cells[position] or f"column {position + 1}")

    days = []
    for index, day in enumerate(table.dates(column)):
        if day is None:
            raise table.error("the date is missing", index, column)
        days.append(day)
    for index, (before, day) in enumerate(pairwise(days), 1):
        if abs(day.year - before.year) > 90 and parse_moment(table.cells(column)[index]).short_year:
            raise table.error("two digits do not tell the century here; write years in full", index, column)
    return History(sorted(set(days)), _Columns(table, column, days))


def _observations(file: str, grid: Grid, position: int) -> Grid:
    """Without the notes that downloads put after the last day."""
    for row in grid.rows[: grid.header]:
        if _is_dated(row, position) and _has_number(row):
            problem = f"this looks like data, but the header is row {grid.rows[grid.header].number}"
            raise FileError(file, problem, row.number)
    rows = grid.rows.copy()
    while not _is_dated(rows[-1], position) and not _has_number(rows[-1]):
        rows.pop()
    return grid._replace(rows=rows)


def _find_header(rows: Sequence[Row]) -> int | None:
    return next((index for index in range(len(rows)) if _date_column(rows[index:]) is not None), None)


def _date_column(rows: Sequence[Row]) -> int | None:
    """If the first row is a header: its first column that has dates beneath it."""
    if len(rows) < 2:
        return None
    header, first = rows[0], rows[1]
    for at, title in enumerate(header.cells):
        heads_dates = _is_dated(first, at) and not any(map(str.isdigit, title))
        if heads_dates and len(header.filled) > bool(title):
            body = [row for row in rows[1:] if _has_number(row) or _is_dated(row, at)]
            if 2 * sum(_is_dated(row, at) for row in body) >= len(body):
                return at
    return None


def _is_dated(row: Row, position: int) -> bool:
    return position < len(row.cells) and bool(parse_moment(row.cells[position]).readings)


def _has_number(row: Row) -> bool:
    return any(parse_number(cell).readings for cell in row.cells)
