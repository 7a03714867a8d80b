"""Ids and design variables, matched to the observations of an equation."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elframe.toolkit import Indices, Model, Sample, list_rows, read_beside, read_sample
from elframe_sampling._totals import TotalsEquation


class Matched(NamedTuple):
    """All complete rows of some columns, even those that the equation left out."""

    sample: Sample
    rows: Indices
    """For each of the equation's observations, its row in ``sample``; -1 if that is incomplete."""

    @property
    def n_omitted(self) -> int:
        return int((self.rows < 0).sum())


def match_columns(
    model: Model,
    columns: Mapping[str, Any],
    *,
    nan_policy: str,
    groups: Collection[str],
    vectors: Collection[str] = (),
) -> Matched:
    """Read columns that may come as one for each sample, and find each observation in them."""
    if nan_policy not in ("raise", "omit"):
        raise ValueError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}.")
    for name, value in columns.items():
        if isinstance(value, str):
            raise TypeError(
                f"{name} is the text {value!r}. The equation is built already, so give the column "
                f"itself, as in frame[{value!r}]."
            )
        if name in ("ids", "cluster") and _n_columns(value) > 1:
            raise ValueError(
                f"{name} has several columns, but two-way clustering is not supported. Give the "
                "coarsest one; or, if only their combination names a cluster, list(zip(a, b))."
            )
    pieces = {name: value for name, value in columns.items() if _is_by_sample(model, value)}
    joined = {**columns, **{name: _joined(value) for name, value in pieces.items()}}
    sample = read_sample(joined, groups=groups, vectors=vectors, nan_policy="omit", min_rows=0)
    positions = _positions(model, sample.input_index, next(iter(columns)))
    for name, value in pieces.items():
        _check_lengths(model, positions, [len(piece) for piece in value], name)
    if not sample.n_omitted:
        return Matched(sample, positions)
    row_at = np.full(len(sample.input_index), -1)
    row_at[sample.kept] = np.arange(len(sample))
    matched = Matched(sample, row_at[positions])
    if matched.n_omitted and nan_policy == "raise":
        raise ValueError(
            f"{' or '.join(_incomplete(joined, groups))} has missing values for "
            f"{matched.n_omitted} of the equation's observations: "
            f"{list_rows(matched.rows < 0, model.labels)}. "
            "To drop them, pass nan_policy='omit' in the same call as these columns."
        )
    return matched


def sample_of_each(model: Model) -> Indices:
    """The number of the sample that each observation belongs to."""
    return np.repeat(np.arange(len(model.sample_sizes)), model.sample_sizes)


def object_array(labels: Collection[Any]) -> NDArray[Any]:
    """Labels as they are, even if they are tuples or of mixed types."""
    return np.fromiter(labels, dtype=object, count=len(labels))


def _n_columns(value: Any) -> int:
    return len(value) if isinstance(value, Mapping) else math.prod(getattr(value, "shape", ())[1:])


def _is_by_sample(model: Model, value: Any) -> bool:
    count = len(model.sample_sizes)
    return count > 1 and isinstance(value, tuple | list) and len(value) == count


def _joined(pieces: Any) -> Any:
    if not all(np.ndim(piece) for piece in pieces):
        raise ValueError("Give a column for each sample, or one for all the samples end to end.")
    if all(hasattr(piece, "iloc") for piece in pieces):
        import pandas

        return pandas.concat(pieces)
    return np.concatenate([np.asarray(piece, dtype=object) for piece in pieces])


def _positions(model: Model, index: Any, name: str) -> Indices:
    """Where each observation lies in columns that have this pandas index, or this range."""
    if isinstance(model.equation, TotalsEquation) and len(index) != len(model.labels):
        raise ValueError(  # or the clusters' ids would be looked up among the rows' labels
            f"{name} has {len(index)} rows, but the equation is clustered already, in "
            f"{len(model.labels)} clusters. For nested clusters, use only the outer ones."
        )
    numbers: Any = np.arange(len(index), dtype=np.float64)
    if not isinstance(index, range):
        import pandas

        numbers = pandas.Series(numbers, index)
    return read_beside(model, {name: numbers}, vectors=[name])[name].astype(np.intp)


def _check_lengths(model: Model, positions: Indices, lengths: list[int], name: str) -> None:
    pieces = np.searchsorted(np.cumsum(lengths), positions, side="right")
    if not np.array_equal(pieces, sample_of_each(model)):
        raise ValueError(
            f"{name} has columns of lengths {lengths}, which do not match the samples, of sizes "
            f"{list(model.sample_sizes)}. Give them in the order of the samples."
        )


def _incomplete(columns: Mapping[str, Any], groups: Collection[str]) -> list[str]:
    return [
        name
        for name, value in columns.items()
        if read_sample({name: value}, groups=groups, nan_policy="omit", min_rows=0).n_omitted
    ]
