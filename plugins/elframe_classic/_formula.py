"""A formula and a frame, read through formulaic."""

import re
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from elframe.toolkit import Sample, read_sample, require

VECTORS = ("y", "offset", "trials")


def read_formula(
    formula: str,
    data: Any,
    intercept: bool,
    weights: Any,
    nan_policy: str,
    extras: Mapping[str, Any],
) -> tuple[Sample, bool]:
    """The sample with "y" and "X", and whether the formula has an intercept, which X leaves out."""
    formulaic, pandas = require("formulaic", "formula"), require("pandas", "formula")
    frame, indexed = _as_pandas(data, pandas), isinstance(data, pandas.DataFrame)
    complete = _complete_rows(frame[[name for name in frame if _uses(formula, name)]], nan_policy)
    try:
        with np.errstate(all="ignore"):
            matrices = formulaic.model_matrix(
                formula if intercept else f"{formula} - 1",
                _without_unused_categories(frame.reset_index(drop=True)[complete]),
                context={},
                output="pandas",
            )
    except formulaic.errors.FormulaicError as error:
        raise ValueError(
            f"The formula {formula!r} cannot be evaluated on the columns {list(frame.columns)}: "
            f"{error}"
        ) from None
    if not hasattr(matrices, "lhs") or matrices.lhs.shape[1] != 1:
        raise ValueError(f"The formula {formula!r} needs one numeric response, as in 'y ~ x'.")
    if len(undefined := np.setdiff1d(np.flatnonzero(complete), matrices.rhs.index)):
        raise ValueError(
            f"The formula {formula!r} gives NaN in {len(undefined)} rows, first in row "
            f"{frame.index[undefined[0]]}, as the log of a negative number would. Drop them."
        )
    _refuse_numbers_as_text(matrices.rhs.model_spec, frame, pandas)

    def restored(matrix: Any) -> Any:
        """With the rows that formulaic dropped back as NaN, for nan_policy to deal with."""
        whole = pandas.DataFrame(matrix).reindex(range(len(frame)))
        return whole.set_axis(frame.index) if indexed else whole.to_numpy(dtype=float)

    def column(value: Any) -> Any:
        if isinstance(value, str) and value not in frame.columns:
            raise ValueError(f"The frame has no column {value!r}; it has {list(frame.columns)}.")
        return data[value] if isinstance(value, str) else value

    given = {"y": restored(matrices.lhs), "X": restored(matrices.rhs)}
    given |= {name: column(value) for name, value in extras.items()}
    sample = read_sample(given, vectors=VECTORS, weights=column(weights), nan_policy=nan_policy)
    names = [str(name) for name in matrices.rhs.columns]
    terms = [k for k, name in enumerate(names) if name != "Intercept"]
    arrays = {**sample.arrays, "X": sample["X"][:, terms]}
    columns = {**sample.columns, "X": tuple(names[k] for k in terms)}
    return attrs.evolve(sample, arrays=arrays, columns=columns), len(terms) < len(names)


def _uses(formula: str, name: object) -> bool:
    """By its name, or by a dot. formulaic's own list misses the x of center(x)."""
    pattern = rf"(?<![\w.])({re.escape(str(name))}|\.)(?![\w.(])"
    return isinstance(name, str) and re.search(pattern, formula) is not None


def _complete_rows(used: Any, nan_policy: str) -> Any:
    """Transforms such as center(x) must not see the missing values."""
    missing = used.isna()
    if nan_policy == "raise":
        for name in used.columns[missing.any()]:
            raise ValueError(
                f"{name} has missing values (NaN), first in row {missing[name].idxmax()}. "
                "Pass nan_policy='omit' to drop those rows."
            )
    return ~missing.any(axis=1).to_numpy()


def _without_unused_categories(frame: Any) -> Any:
    frame = frame.copy()
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.remove_unused_categories()
    return frame


def _as_pandas(data: Any, pandas: Any) -> Any:
    if hasattr(data, "get_columns"):  # polars, whose own conversion needs pyarrow
        data = {column.name: column.to_numpy() for column in data.get_columns()}
    if not isinstance(data, pandas.DataFrame | Mapping):
        raise TypeError(f"A formula needs a data frame after it, not a {type(data).__name__}.")
    frame = pandas.DataFrame(data)
    for name, dtype in frame.dtypes.items():
        if not isinstance(dtype, np.dtype) and pandas.api.types.is_numeric_dtype(dtype):
            frame[name] = frame[name].astype(float if frame[name].hasnans else dtype.numpy_dtype)
    return frame


def _refuse_numbers_as_text(spec: Any, frame: Any, pandas: Any) -> None:
    """formulaic would silently turn such a column into one dummy for each distinct value."""
    for name in {str(factor) for term in spec.terms for factor in term.factors} & set(
        frame.columns
    ):
        values = frame[name].dropna()
        text = pandas.api.types.is_object_dtype(values) or pandas.api.types.is_string_dtype(values)
        text = text and not isinstance(values.dtype, pandas.CategoricalDtype)
        if text and pandas.to_numeric(values, errors="coerce").notna().mean() > 0.5:
            raise TypeError(
                f"The column {name!r} holds numbers stored as text or objects. Convert it with "
                f"pandas.to_numeric, or write C({name}) if its values are categories."
            )
