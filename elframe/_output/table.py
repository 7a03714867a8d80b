"""A small table that prints as text and as HTML without needing pandas."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from elframe._output.labels import label_text, pandas_index
from elframe._output.results import Result
from elframe._output.text import format_column, html_table, text_table
from elframe._support.extras import require

_SHOWN_ROWS = 60


def _columns(columns: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    return {name: np.asarray(values) for name, values in columns.items()}


def _notes(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(notes)


@attrs.frozen(eq=False, repr=False)
class Table(Result):
    """Named columns of equal length; ``table["name"]`` gives one as an array.

    Attributes
    ----------
    columns
        The columns by name.
    index
        A label for each row, or None. The keyword ``index_names`` names its levels for pandas.
    title, notes
        Text printed above and below.
    """

    columns: dict[str, NDArray[Any]] = attrs.field(converter=_columns)
    index: Any = None
    title: str = ""
    notes: tuple[str, ...] = attrs.field(default=(), converter=_notes)
    _index_names: Sequence[Any] = attrs.field(default=(), kw_only=True)

    def __attrs_post_init__(self) -> None:
        lengths = {len(values) for values in self.columns.values()}
        if len(lengths if self.index is None else lengths | {len(self.index)}) > 1:
            raise ValueError("A table's columns and index must all have the same length.")

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.columns[name]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`."""
        pandas = require("pandas", "formula")
        index = None if self.index is None else pandas_index(self.index)
        if index is not None and len(self._index_names) == index.nlevels:
            index.names = list(self._index_names)
        return pandas.DataFrame(self.columns, index=index, copy=True)

    def _cells(self) -> list[list[str]]:
        """The head and the rows as text; of a long table, the first and the last rows."""
        n = len(self)
        shown = list(range(n)) if n <= _SHOWN_ROWS else [*range(10), *range(n - 10, n)]
        columns = [[name, *format_column(name, x[shown])] for name, x in self.columns.items()]
        if self.index is not None:
            labels = getattr(self.index, "iloc", self.index)
            columns.insert(0, ["", *(label_text(labels[k]) for k in shown)])
        rows = [list(row) for row in zip(*columns, strict=True)] or [[]]
        if len(shown) < n:
            rows.insert(11, ["..."] * len(columns))
        return rows

    def __repr__(self) -> str:
        lines = text_table(self._cells(), labelled=self.index is not None)
        return "\n".join(filter(None, [self.title, *lines, *self.notes]))

    def to_html(self) -> str:
        """The table as a notebook shows it, with all text escaped."""
        return html_table(self._cells(), self.title, self.notes)

    def _repr_html_(self) -> str:
        return self.to_html()


class TabularResult(Result):
    """Base for a result with a field ``table``: it prints as that, and indexes its columns."""

    __slots__ = ()
    table: Table

    def __getitem__(self, name: str) -> NDArray[Any]:
        return self.table[name]

    def __contains__(self, name: object) -> bool:
        return name in self.table

    def to_pandas(self) -> Any:
        """The table as a `pandas.DataFrame`."""
        return self.table.to_pandas()

    def _table_to_print(self) -> Table:
        return self.table

    def __repr__(self) -> str:
        return repr(self._table_to_print())

    def _repr_html_(self) -> str:
        return self._table_to_print().to_html()


@attrs.frozen(eq=False, repr=False)
class Report(TabularResult):
    """Base for a diagnostic's report, which prints as its table. A subclass can add a plot.

    To add fields, decorate the subclass with ``@attrs.frozen(eq=False, repr=False)``. The keyword
    ``printed`` gives another table to print, such as the largest rows in order.

    Attributes
    ----------
    table
        The findings.
    flagged
        The labels of the observations that deserve a look.
    """

    table: Table
    flagged: tuple[Any, ...]
    _printed: Table | None = attrs.field(default=None, kw_only=True)

    def _table_to_print(self) -> Table:
        shown = ", ".join(map(label_text, self.flagged[:10])) + ", ..." * (len(self.flagged) > 10)
        note = [f"Flagged ({len(self.flagged)}): {shown}"] if self.flagged else []
        table = self.table if self._printed is None else self._printed
        return attrs.evolve(table, notes=[*table.notes, *note])
