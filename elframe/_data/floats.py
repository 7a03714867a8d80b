"""Numbers from any container, as float64 with NaN for the missing ones."""

import datetime
import sys
from typing import Any

import numpy as np

from elframe._data.column import Column, from_array, is_number, read_column
from elframe._data.containers import check_same_length, columns_in, is_column
from elframe._data.labels import as_labels, index_of
from elframe._support.types import Array


def as_floats(value: Any, name: str) -> Array:
    """``value`` as a float array with NaN for missing entries. It may share memory."""
    if type(value) is np.ndarray and value.dtype.kind in "fiub":
        return value.astype(np.float64, copy=False)
    if isinstance(value, float | int | list | tuple):
        return _from_array(value, name)
    if (columns := columns_in(value, name)) is not None:
        index_of(value, name)
        return stack_columns([(k, as_floats(c, f"{name}[{k!r}]")) for k, c in columns], name)
    if is_column(value, name):
        return column_floats(read_column(value, name), name)
    sparse = sys.modules.get("scipy.sparse")
    return _from_array(value.toarray() if sparse and sparse.issparse(value) else value, name)


def stack_columns(columns: list[tuple[Any, Array]], name: str) -> Array:
    """A matrix from named columns of one length."""
    if not columns:
        raise ValueError(f"{name} is empty: it has no columns.")
    lengths = {}
    for key, array in columns:
        if array.ndim == 0 or array.size != len(array):
            raise TypeError(f"{name}[{key!r}] must be a single column, not of shape {array.shape}.")
        lengths[f"{name}[{key!r}]"] = len(array)
    check_same_length(lengths)
    return np.column_stack([array for _, array in columns])


def _from_array(value: Any, name: str) -> Array:
    listed = isinstance(value, list | tuple)
    if listed and any(issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, value))):
        value = [as_floats(row, name) for row in value]  # NumPy would drop their masks
    try:
        array = np.asanyarray(value)
    except ValueError:
        raise ValueError(f"{name} is ragged; give every row the same length.") from None
    if not isinstance(array, np.ma.MaskedArray):
        if array.dtype.kind in "biuf":
            return np.asarray(array, dtype=np.float64)
        if listed and array.dtype.kind in "US":  # NumPy has made text of the numbers too
            array = np.asarray(value, dtype=object)
    width = array.size // max(len(array), 1) if array.ndim else None
    return column_floats(from_array(array.ravel()), name, width).reshape(array.shape)


def column_floats(column: Column, name: str, width: int | None = 1) -> Array:
    """The numbers in a column, which holds rows of ``width`` entries end to end."""
    if column.ordered and not has_increasing_numbers(column):
        raise TypeError(
            f"{name} holds ordered categories, which only rank statistics take as they are. To "
            "use them as numbers, give each category its score, as with "
            ".map({category: score}).astype(float) in pandas."
        )
    column = column.decoded()
    if column.numeric:
        return column.floats()
    present = np.flatnonzero(~column.missing)
    for position in present:
        if not is_number(column.values[position]):
            item = as_labels(column.values[position : position + 1]).tolist()[0]
            where = "" if width is None else f" in row {position // width}"
            raise TypeError(_not_a_number(item, name, where))
    floats = np.full(len(column), np.nan)
    floats[present] = column.values[present].tolist()
    return floats


def has_increasing_numbers(column: Column) -> bool:
    """Whether the categories of a column are numbers that are in order of size."""
    if column.categories is None:
        return False
    categories = from_array(column.categories)
    return categories.numeric and bool((np.diff(categories.floats()) > 0).all())


def _not_a_number(item: object, name: str, where: str) -> str:
    if isinstance(item, str) and "~" in item and not where:
        return (
            f"{name} is the formula {item!r}, and this method takes none. Give the columns "
            "themselves; for two groups, as in frame.y[frame.g == 0], frame.y[frame.g == 1]."
        )
    if isinstance(item, str | bytes):
        return (
            f"{name} holds text ({item!r}{where}), not numbers. Convert numbers stored as text, "
            "for example with pandas.to_numeric. Categories go in a formula, or as ordered "
            "categories into a rank statistic."
        )
    if isinstance(item, datetime.timedelta | np.timedelta64):
        advice = "Divide durations by their unit, as in x / numpy.timedelta64(1, 'D')."
    elif isinstance(item, datetime.date | np.datetime64):
        advice = "Give dates as time since an origin: (x - x.min()) / numpy.timedelta64(1, 'D')."
    else:
        advice = "Give a list, an array, or a column or table of numbers."
    return f"{name} must hold real numbers, but has a {type(item).__name__}{where}. {advice}"
