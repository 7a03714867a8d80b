"""Responses and design matrices, from arrays or from a formula."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from elframe.toolkit import Array, Sample, check_full_rank, r_factor, read_sample, warn
from elframe_classic._formula import VECTORS, read_formula


class Design(NamedTuple):
    sample: Sample
    y: Array
    X: Array
    names: tuple[str, ...]


def read_design(
    y: Any,
    X: Any,
    intercept: bool,
    weights: Any,
    nan_policy: str,
    others: Mapping[str, Any] | None = None,
) -> Design:
    """Read (y, X), or (formula, frame), with other arguments that share their rows."""
    extras = {name: value for name, value in (others or {}).items() if value is not None}
    if isinstance(y, str):
        sample, intercept = read_formula(y, X, intercept, weights, nan_policy, extras)
    else:
        data = {"y": y, "X": X, **extras}
        sample = read_sample(data, vectors=VECTORS, weights=weights, nan_policy=nan_policy)
        _warn_of_categories(X)
    return Design(sample, sample["y"], *with_intercept(sample, "X", intercept))


def _warn_of_categories(X: Any) -> None:
    columns = [column for _, column in X.items()] if hasattr(X, "iterrows") else [X]
    for column in columns:
        if len(getattr(getattr(column, "dtype", None), "categories", ())) > 2:
            warn(
                f"The categorical column {getattr(column, 'name', 'X')!r} is used as numbers. "
                "For a term for each category, use a formula; for one slope, use .astype(float)."
            )


def with_intercept(sample: Sample, argument: str, intercept: bool) -> tuple[Array, tuple[str, ...]]:
    """An argument's matrix and column names, after an intercept if wanted; of full rank."""
    names = ("intercept",) * intercept + sample.names(argument, argument.lower())
    matrix = np.ones((len(sample), len(names)), order="F")  # scaling its rows is then quickest
    matrix[:, int(intercept) :] = sample[argument]
    size = len(matrix) if sample.weights is None else sample.weights.sum()
    if size <= len(names):
        raise ValueError(
            f"Too few rows: {argument} gives {len(names)} columns, which need at least "
            f"{len(names) + 1} observations, and there are {size:g}."
        )
    present = matrix if sample.weights is None else matrix[sample.weights > 0]
    advice = "Drop one of them" + (", or pass intercept=False." if intercept else ".")
    check_full_rank(present, names, f"The columns of {argument}", advice)
    return matrix, names


def least_squares(X: Array, y: Array, weights: Array | None) -> Array:
    """Coefficients that do not depend on the units of the columns."""
    both = _rooted(np.column_stack([X, y]), weights)
    triangle, p = r_factor(both), X.shape[1]
    units = np.abs(triangle[:, :p]).max(axis=0)
    return np.asarray((np.linalg.lstsq(triangle[:, :p] / units, triangle[:, p:])[0].T / units).T)


def studentised(
    pearson: Array, X: Array, working: Array, weights: Array | None, scaled: bool
) -> Array:
    """Pearson residuals over their conditional standard deviations, given working weights."""
    counts = np.ones(len(X)) if weights is None else weights
    root = r_factor(_rooted(X, counts * working))
    leverage = working * (np.linalg.solve(root.T, X.T) ** 2).sum(axis=0)
    dispersion = counts @ pearson**2 / (counts.sum() - X.shape[1]) if scaled else 1.0
    variance = dispersion * (1 - leverage)
    return pearson / np.sqrt(np.where(leverage < 1 - 1e-10, variance, np.nan))


def _rooted(matrix: Array, weights: Array | None) -> Array:
    return matrix if weights is None else matrix * np.sqrt(weights)[:, None]
