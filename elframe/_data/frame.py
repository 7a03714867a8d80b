"""Any table as a pandas frame of plain dtypes, for code that evaluates expressions on columns."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from elframe._data.column import Column, read_column
from elframe._data.containers import check_same_length, column_names, is_pandas, select_columns
from elframe._data.labels import as_labels, index_of
from elframe._support.extras import require


def read_frame(table: Any, columns: Iterable[Any] | None = None, *, name: str = "data") -> Any:
    """Some columns of any table, copied into a pandas frame. Other columns are not looked at.

    Integers become int64 and other numbers float64. Integers and booleans with missing values
    become float64 too. Text has dtype object. Categories keep their order, unused ones included,
    and dates their type. Missing values are NaN or NaT, and no row is dropped. The index is that
    of the table, or of the Series in a dict, which must agree; else it counts from 0.

    Parameters
    ----------
    table
        A data frame of pandas, polars or pyarrow, a dict of columns, or a structured array.
    columns
        Names from `column_names`; all of them by default.
    name
        What errors should call the table.

    Examples
    --------
    >>> from elframe.toolkit import read_frame
    >>> read_frame({"age": [31, None], "unused": "abc"}, ["age"])["age"].tolist()
    [31.0, nan]
    """
    pandas = require("pandas", "formula")
    names = column_names(table, name)
    given = select_columns(table, names if columns is None else list(columns), name)
    read = {key: read_column(value, f"{name}[{key!r}]") for key, value in given.items()}
    index = index_of(table if is_pandas(table) else given, name)
    if read:
        n = check_same_length({f"{name}[{key!r}]": len(column) for key, column in read.items()})
    else:
        n = len(select_columns(table, names[:1], name)[names[0]]) if names else 0
    frame = pandas.DataFrame(
        {key: as_series(column) for key, column in read.items()}, index=range(n)
    )
    return frame if index is None else frame.set_axis(index)


def as_series(column: Column) -> Any:
    """A pandas Series of a plain dtype, with its own memory."""
    pandas = require("pandas", "formula")
    if column.categories is not None:
        categories = column.categories.tolist()
        return pandas.Series(
            pandas.Categorical.from_codes(column.values.copy(), categories, column.ordered)
        )
    if column.numeric:
        return pandas.Series(column.floats() if column.missing.any() else column.values.copy())
    if column.values.dtype.kind in "mMc":
        return pandas.Series(column.values.copy()).mask(column.missing)
    items = np.where(column.missing, np.nan, as_labels(column.values))
    kind = pandas.api.types.infer_dtype(items)
    if kind == "date":
        return pandas.to_datetime(pandas.Series(items))
    if kind in ("datetime", "timedelta", "period"):
        return pandas.Series(np.where(column.missing, pandas.NaT, items).tolist())
    return pandas.Series(items, dtype=object)
