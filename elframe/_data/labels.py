"""Labels of rows: they keep their type, and they agree or are refused."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elframe._data.containers import is_pandas


def as_labels(labels: Any) -> NDArray[Any]:
    """One label for each observation, in an array whose ``tolist()`` gives them back as they were.

    NumPy alone would turn dates into integers, tuples into a matrix and mixed labels into text.
    """
    if isinstance(labels, list | tuple):
        kinds = set(map(type, labels))
        if len(kinds) != 1 or not issubclass(kinds.pop(), float | str | np.generic | int):
            return np.fromiter(labels, object, len(labels))
        array = np.asarray(labels)
        if array.dtype.kind == "f" and isinstance(labels[0], int):
            return np.fromiter(labels, object, len(labels))
    else:
        array = np.asarray(labels)
    if array.dtype.kind not in "mM":
        return array
    if (pandas := sys.modules.get("pandas")) is not None:
        return np.asarray(pandas.Index(array), dtype=object)
    return np.fromiter(array, object, len(array))


def join_labels(labels: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """Labels for several samples, end to end: their own if distinct, else (sample, label)."""
    parts = {sample: as_labels(part).astype(object) for sample, part in labels.items()}
    joined = np.concatenate(list(parts.values()))
    if len(set(joined)) < len(joined):
        pairs = ((sample, label) for sample, part in parts.items() for label in part)
        joined = np.fromiter(pairs, dtype=object, count=len(joined))
    return joined


def list_rows(flags: Any, index: Any = None) -> str:
    """The first few flagged rows, for a message: by their labels in ``index``, or by position."""
    positions = np.flatnonzero(flags)
    shown = positions[:5].tolist() if index is None else list(index[positions[:5]])
    more = f" and {len(positions) - 5} more" if len(positions) > 5 else ""
    return f"row{'s' if len(positions) > 1 else ''} {', '.join(map(str, shown))}{more}"


def index_of(value: Any, name: str) -> Any:
    """The index of a pandas object, or of those in a dict of columns; else None."""
    if is_pandas(value):
        return getattr(value, "index", None)
    if isinstance(value, Mapping):
        return shared_index({f"{name}[{key!r}]": column for key, column in value.items()})
    return None


def shared_index(values: Mapping[str, Any]) -> Any:
    """The index of the pandas objects among ``values``, which must all have the same one."""
    first, shared = "", None
    for name, value in values.items():
        if type(value) is np.ndarray or (index := index_of(value, name)) is None:
            continue
        if shared is None:
            first, shared = name, index
        elif not same_index(index, shared):
            raise ValueError(
                f"{first} and {name} have different pandas indexes, so their rows may not "
                "correspond. Take them from one table, or align them first, as a.align(b) does. "
                "Pass plain arrays only if you know that the labels mean nothing."
            )
    return shared


def same_index(first: Any, second: Any) -> bool:
    """Whether two pandas indexes hold the same labels in the same order, in whatever dtypes."""
    if first.equals(second):
        return True
    return len(first) == len(second) and bool(first.astype(object).equals(second.astype(object)))
