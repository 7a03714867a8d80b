"""Data kept in the container that they came in, for code of the user's that expects it."""

import copy
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from elframe._data.column import Column, read_column
from elframe._data.containers import columns_in, is_pandas, through_narwhals
from elframe._data.frame import as_series
from elframe._support.types import Indices


def shape_of(item: Any) -> tuple[int, ...]:
    """The shape of an array, column or table, the length of a list, and () for anything else."""
    if isinstance(item, list | tuple | range):
        return (len(item),)
    other = through_narwhals(item, "data")
    return tuple(getattr(item if other is None else other, "shape", ()))


def entries_of(item: Any) -> list[tuple[Any, Any]] | None:
    """The (key, entry) pairs of a dict, a named tuple or a tuple of columns; else None."""
    if isinstance(item, Mapping):
        return list(item.items())
    if not isinstance(item, tuple):
        return None
    if hasattr(item, "_fields"):
        return list(zip(item._fields, item, strict=True))
    longest = max((max(shape_of(entry), default=0) for entry in item), default=0)
    return list(enumerate(item)) if longest > len(item) else None


def map_entries(item: Any, change: Callable[[Any], Any]) -> Any:
    """The same kind of dict, list or tuple, with each entry changed."""
    if isinstance(item, Mapping):
        changed = copy.copy(item) if isinstance(item, dict) else {}
        for key, entry in item.items():
            changed[key] = change(entry)
        return changed
    return getattr(type(item), "_make", type(item))(map(change, item))


def take_rows(table: Any, rows: Indices) -> Any:
    """The rows of any table or column at these positions, in the same kind of container."""
    if isinstance(table, Mapping):
        return {key: take_rows(column, rows) for key, column in table.items()}
    if isinstance(table, list | tuple | range):
        return [table[row] for row in rows]
    if is_pandas(table):
        return table.take(rows)
    other = through_narwhals(table, "data")
    return table[rows] if other is None else other[rows].to_native()


def without_column(table: Any, key: Any) -> Any:
    """A table less one column."""
    if isinstance(table, Mapping):
        return {name: column for name, column in table.items() if name != key}
    if isinstance(table, tuple):
        dropped = dict(entries_of(table) or [])[key]
        return map_entries(table, lambda entry: None if entry is dropped else entry)
    if is_pandas(table):
        return table.drop(columns=[key])
    if isinstance(table, np.ndarray):
        return table[[name for name in table.dtype.names or () if name != key]]
    return through_narwhals(table, "data").drop(key).to_native()


def widened(item: Any, largest_integer: float) -> Any:
    """A private copy whose numbers are float64, or int64 in columns of integers up to this size.

    Booleans stay as they are, since they may be masks. Lists of numbers become arrays.
    """
    if isinstance(item, np.ndarray):
        return _widened_array(item, largest_integer)
    if isinstance(item, np.integer | np.floating):
        return np.int64(item) if isinstance(item, np.integer) else np.float64(item)
    if entries_of(item) is not None:
        return map_entries(item, lambda entry: widened(entry, largest_integer))
    if type(item) in (list, tuple):
        return _widened_sequence(item, largest_integer)
    if is_pandas(item):
        return _widened_pandas(item, largest_integer)
    if (other := through_narwhals(item, "data")) is not None:
        return _widened_narwhals(other, largest_integer)
    return item


def _as_float(integers: Any, largest_integer: float) -> bool:
    return bool(np.abs(np.asarray(integers, dtype=np.float64)).max(initial=0) > largest_integer)


def _wide_dtype(array: Any, largest_integer: float) -> Any:
    if array.dtype.names:
        return [
            (name, _wide_dtype(array[name], largest_integer), array.dtype[name].shape)
            for name in array.dtype.names
        ]
    if array.dtype.kind in "iu":
        return np.float64 if _as_float(array, min(largest_integer, 2.0**63)) else np.int64
    return np.float64 if array.dtype.kind == "f" else array.dtype


def _widened_array(array: Any, largest_integer: float) -> Any:
    if array.dtype == object and array.ndim == 1:
        column = read_column(array, "data")
        array = _plain(column) if column.numeric else array
    return array.astype(_wide_dtype(array, largest_integer))


def _widened_sequence(items: Any, largest_integer: float) -> Any:
    nested = any(shape_of(part) or isinstance(part, Mapping) for part in items[:1])
    if not nested and largest_integer < np.inf and (column := read_column(items, "data")).numeric:
        return _widened_array(_plain(column), largest_integer)
    return map_entries(items, lambda entry: widened(entry, largest_integer))


def _plain(column: Column) -> Any:
    if column.numeric and column.missing.any():
        return column.floats()
    return column.values


def _widened_pandas(item: Any, largest_integer: float) -> Any:
    pandas = sys.modules["pandas"]

    if isinstance(item, pandas.DataFrame):
        frame = item.copy()
        for k, (_, given) in enumerate(item.items()):
            frame.isetitem(k, _widened_pandas(given, largest_integer))
        return frame
    column = read_column(item, "data")
    if column.numeric:
        plain = _widened_array(_plain(column), largest_integer)
    elif isinstance(item.dtype, pandas.ArrowDtype | pandas.StringDtype) and item.dtype.kind != "M":
        plain = as_series(column).values  # their comparisons give no plain booleans
    else:
        return copy.deepcopy(item)
    if isinstance(item, pandas.Series):
        return pandas.Series(plain, item.index, plain.dtype, item.name)
    return pandas.Index(plain, name=item.name) if isinstance(item, pandas.Index) else plain


def _widened_narwhals(item: Any, largest_integer: float) -> Any:
    import narwhals

    def cast(series: Any) -> Any:
        if series.dtype.is_integer():
            large = _as_float(series.drop_nulls().to_numpy(), min(largest_integer, 2.0**63))
            return series.cast(narwhals.Float64 if large else narwhals.Int64)
        return series.cast(narwhals.Float64) if series.dtype.is_numeric() else series

    if isinstance(item, narwhals.Series):
        return cast(item).to_native()
    return item.with_columns(*(cast(item[name]) for name in item.columns)).to_native()


def as_arrays(item: Any, largest_integer: float) -> Any:
    """A table as a dict of NumPy columns, or a column as an array, widened."""
    if entries_of(item) is not None:
        return map_entries(item, lambda entry: as_arrays(entry, largest_integer))
    if (columns := columns_in(item, "data")) is not None:
        return {key: as_arrays(column, largest_integer) for key, column in columns}
    if len(shape_of(item)) == 1 and (is_pandas(item) or through_narwhals(item, "data") is not None):
        item = _plain(read_column(item, "data").decoded())
    return widened(item, largest_integer)
