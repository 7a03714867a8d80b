"""One sample of observations, read from the arguments of an equation's factory."""

from collections.abc import Collection, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from elframe._data.column import Column, read_column
from elframe._data.containers import check_same_length, columns_in, is_column, name_of, names_in
from elframe._data.floats import as_floats, column_floats, has_increasing_numbers, stack_columns
from elframe._data.groups import Groups, as_groups, read_ids
from elframe._data.labels import list_rows, shared_index
from elframe._data.weights import as_counts, check_weights, warn_unless_frequencies
from elframe._support.types import Array, Indices

_Categories = Mapping[int, tuple[Any, ...]]


@attrs.frozen(eq=False)
class Sample:
    """Checked, read-only copies of data that are paired row by row; ``sample["x"]`` gives one.

    Attributes
    ----------
    arrays
        Float arrays by argument name: (n,) for those listed as vectors, otherwise (n, k).
    columns
        The user's column names for each argument, or None if it had none.
    weights
        Frequencies, or None.
    labels
        The pandas index labels of the rows kept, or else their positions in the input.
    n_omitted
        The number of rows dropped for missing values.
    kept
        The position in the input of each row.
    input_index
        The input's pandas index, omitted rows included, or else a range of its length.
    groups
        The codes and levels of each argument that was listed as groups.
    categories
        For each argument that is one column of categories, or that has such columns: their
        categories in order, by the position of the column.
    ordinal
        The same, for only those columns whose numbers are the positions of their categories.
    """

    arrays: Mapping[str, Array]
    columns: Mapping[str, tuple[str, ...] | None]
    weights: Array | None
    labels: NDArray[Any]
    n_omitted: int
    kept: Indices = attrs.field(kw_only=True)
    input_index: Any = attrs.field(kw_only=True)
    groups: Mapping[str, Groups] = attrs.field(kw_only=True, factory=dict)
    categories: Mapping[str, _Categories] = attrs.field(kw_only=True, factory=dict)
    ordinal: Mapping[str, _Categories] = attrs.field(kw_only=True, factory=dict)

    @kept.default
    def _every_row(self) -> Indices:
        return np.arange(len(self.labels))

    @input_index.default
    def _positions(self) -> range:
        return range(len(self.labels))

    def __getitem__(self, name: str) -> Array:
        return self.arrays[name]

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def n(self) -> float:
        """The number of observations: the rows, counted with their frequencies."""
        return float(len(self) if self.weights is None else self.weights.sum())

    @property
    def frequencies(self) -> Array:
        """The weights, or 1 for each row if there are none."""
        return np.ones(len(self)) if self.weights is None else self.weights

    def names(self, argument: str, stem: str) -> tuple[str, ...]:
        """An argument's column names, or else ``stem`` for one column and stem1, stem2, ..."""
        array = self.arrays[argument]
        count = 1 if array.ndim == 1 else array.shape[1]
        numbered = (stem,) if count == 1 else tuple(f"{stem}{k + 1}" for k in range(count))
        given = self.columns[argument]
        return numbered if given is None else given


def read_sample(
    data: Mapping[str, Any],
    *,
    vectors: Collection[str] = (),
    weights: Any = None,
    nan_policy: str = "raise",
    allow_infinite: bool = False,
    min_rows: int = 2,
    groups: Collection[str] = (),
    ordinal: bool = False,
    whole_weights: bool = False,
) -> Sample:
    """Convert and check data whose rows belong together.

    Parameters
    ----------
    data
        Lists, arrays, dicts of columns, or objects of pandas, polars or pyarrow, by the name that
        errors should call them.
    vectors
        The names that must be single columns. They come back 1-D, and the others 2-D.
    weights
        Frequencies, one for each row, or None. Those that look like survey weights give a warning.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop every row that has a missing value in any argument.
    allow_infinite
        Accept infinite values, as methods that use only ranks can.
    min_rows
        The fewest observations, counted with their weights, that will do.
    groups
        The names that hold ids or levels: text, numbers, dates, categories, tuples, or a table of
        several such columns. They come back in ``sample.groups``, not as arrays.
    ordinal
        Read ordered categories as their positions, as methods that use only ranks can.
    whole_weights
        Refuse weights that are not whole numbers, as methods that leave out one subject must.

    Examples
    --------
    >>> from elframe.toolkit import read_sample
    >>> sample = read_sample({"x": [1, None, 3]}, vectors=["x"], nan_policy="omit")
    >>> sample["x"], sample.labels, sample.n_omitted
    (array([1., 3.]), array([0, 2]), 1)
    >>> sample = read_sample({"x": [1, 2, 3], "arm": ["b", "a", "b"]}, groups=["arm"])
    >>> sample.groups["arm"]
    Groups(codes=array([1, 0, 1]), levels=('a', 'b'))
    """
    check_nan_policy(nan_policy)
    given = dict(data) if weights is None else {**data, "weights": weights}
    arrays, ids, categorical = {}, {}, {}
    for name, value in given.items():
        if name in groups:
            ids[name] = read_ids(value, name)
            continue
        vector = name in vectors or name not in data
        arrays[name], found = read_numbers(value, name, vector, ordinal and name in data)
        if found:
            categorical[name] = found
    n = check_same_length({name: len(part) for name, part in (arrays | ids).items()})
    index = shared_index(given)
    complete = _complete_rows(arrays, ids, index, nan_policy, allow_infinite)
    kept = np.arange(n) if complete is None else np.flatnonzero(complete)
    labels = kept.copy() if index is None else index.to_numpy()[kept]
    for name, array in arrays.items():
        arrays[name] = array.copy() if complete is None else array[complete]
        arrays[name].setflags(write=False)
    counts = None
    if weights is not None and len(labels):
        counts = check_weights(arrays.pop("weights"), len(labels))
        counts = as_counts(counts, " and ".join(data)) if whole_weights else counts
    size = len(labels) if counts is None else float(counts.sum())
    if size < min_rows:
        how = "" if counts is None else " (weights are frequencies: their sum is the sample size)"
        left = "" if complete is None else " once missing values are omitted"
        raise ValueError(
            f"Too few rows in {' and '.join(data)}: {size:g}{left}{how}; "
            f"at least {min_rows} are needed."
        )
    if counts is not None:
        warn_unless_frequencies(counts, arrays.values())
    return Sample(
        arrays,
        {name: sample_column_names(value, name) for name, value in data.items()},
        counts,
        labels,
        n - len(labels),
        kept=kept,
        input_index=range(n) if index is None else index,
        groups={name: as_groups(column.take(kept), name) for name, column in ids.items()},
        categories={name: categories_of(found) for name, found in categorical.items()},
        ordinal={
            name: categories_of({k: column for k, column in found.items() if _by_position(column)})
            for name, found in categorical.items()
        },
    )


def check_nan_policy(nan_policy: str) -> None:
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}.")


def read_numbers(
    value: Any, name: str, vector: bool, ordinal: bool = False
) -> tuple[Array, dict[int, Column]]:
    """An argument as a vector or a matrix, and its categorical columns by position."""
    array, categories = _numbers(value, name, ordinal)
    return _shaped(array, name, vector), categories


def _numbers(value: Any, name: str, ordinal: bool) -> tuple[Array, dict[int, Column]]:
    if type(value) is np.ndarray:
        return as_floats(value, name), {}
    if (columns := columns_in(value, name)) is not None:
        parts = [_numbers(column, f"{name}[{key!r}]", ordinal) for key, column in columns]
        found = {k: column[0] for k, (_, column) in enumerate(parts) if column}
        arrays = [(key, array) for (key, _), (array, _) in zip(columns, parts, strict=True)]
        return stack_columns(arrays, name), found
    if not is_column(value, name):
        return as_floats(value, name), {}
    column = read_column(value, name)
    array = column.floats() if ordinal and _by_position(column) else column_floats(column, name)
    return array, {} if column.categories is None else {0: column}


def _by_position(column: Column) -> bool:
    return column.ordered and not has_increasing_numbers(column)


def categories_of(columns: Mapping[int, Any]) -> _Categories:
    return {k: tuple(column.categories.tolist()) for k, column in columns.items()}


def _shaped(array: Array, name: str, vector: bool) -> Array:
    if array.ndim not in (1, 2):
        raise ValueError(
            f"{name} has shape {array.shape}; give one row for each observation, in 1 or 2 "
            "dimensions."
        )
    if array.size == 0:
        raise ValueError(f"{name} is empty (shape {array.shape}); give it some observations.")
    matrix = array.reshape(len(array), -1)
    if vector and matrix.shape[1] != 1:
        raise ValueError(f"{name} has shape {array.shape}; give a single column.")
    return matrix[:, 0] if vector else matrix


def _complete_rows(
    arrays: Mapping[str, Array],
    ids: Mapping[str, Column],
    index: Any,
    nan_policy: str,
    allow_infinite: bool,
) -> NDArray[np.bool_] | None:
    """Flags for the rows with no missing value, or None if that is all of them."""
    missing: dict[str, Any] = {name: column.missing for name, column in ids.items()}
    infinite = {}
    for name, array in arrays.items():
        if not np.isfinite(array).all():
            matrix = array.reshape(len(array), -1)
            infinite[name], missing[name] = np.isinf(matrix).any(1), np.isnan(matrix).any(1)
    complete = rows_without(missing, index, nan_policy)
    for name, flags in {} if allow_infinite else infinite.items():
        if (remaining := flags if complete is None else flags & complete).any():
            where = list_rows(remaining, index)
            raise ValueError(f"{name} has infinite values in {where}; remove or replace them.")
    return complete


def rows_without(
    missing: Mapping[str, NDArray[np.bool_]], index: Any, nan_policy: str
) -> NDArray[np.bool_] | None:
    """Apply ``nan_policy`` to flags of missing values: the rows to keep, or None for all."""
    complete = None
    for name, flags in missing.items():
        if not flags.any():
            continue
        if nan_policy == "raise":
            raise ValueError(
                f"{name} has missing values (NaN) in {list_rows(flags, index)}. "
                "Pass nan_policy='omit' to drop those rows."
            )
        complete = ~flags if complete is None else complete & ~flags
    return complete


def sample_column_names(value: Any, name: str) -> tuple[str, ...] | None:
    if type(value) is np.ndarray and value.dtype.names is None:
        return None
    names = names_in(value, name) or [name_of(value)]
    if names in ([None], [""], list(range(len(names)))):
        return None
    return tuple(map(str, names))


class SampleEquation:
    """Base for an equation on one `Sample`: it passes on the weights, labels and omissions."""

    def __init__(self, sample: Sample) -> None:
        self.weights, self.labels, self.n_omitted = sample.weights, sample.labels, sample.n_omitted
        self.kept, self.input_index = sample.kept, sample.input_index
