"""Linear regression, with or without instruments."""

from typing import Any

import numpy as np

from elframe.toolkit import Array, OuterJacobian, SampleEquation, check_full_rank
from elframe_classic._design import Design, least_squares, read_design, studentised, with_intercept


class Instrumented(SampleEquation):
    """Rows z (y - x'theta)."""

    name = "iv"
    affine = True

    def __init__(self, design: Design, instruments: Array, fitted: Array) -> None:
        super().__init__(design.sample)
        self._y, self._X, self._Z = design.y, design.X, instruments
        self.names = design.names
        self.start = least_squares(fitted, design.y, self.weights)[:, 0]

    def values(self, theta: Array) -> Array:
        return np.asarray(self._Z * (self._y - self._X.dot(theta))[:, None])

    def jacobian(self, theta: Array) -> OuterJacobian:
        return OuterJacobian(self._Z, self._X, -1.0)


class Regression(Instrumented):
    name = "regression"

    def conditional_residuals(self, theta: Array) -> Array:
        residuals = self._y - self._X @ theta
        return studentised(residuals, self._X, np.ones(len(residuals)), self.weights, scaled=True)


def regression(
    y: Any, X: Any, *, intercept: bool = True, weights: Any = None, nan_policy: str = "raise"
) -> Regression:
    """Least squares, with inference that allows any error distribution and unequal variances.

    Parameters
    ----------
    y, X
        The response and the predictors, or a formula and a frame: ``"y ~ x + C(group)", frame``.
    intercept
        Add a first parameter ``"intercept"``.
    weights
        Frequencies; with a formula, a column's name will do.
    """
    design = read_design(y, X, intercept, weights, nan_policy)
    return Regression(design, design.X, design.X)


def iv(
    y: Any,
    X: Any,
    Z: Any,
    *,
    intercept: bool = True,
    weights: Any = None,
    nan_policy: str = "raise",
) -> Instrumented:
    """Linear regression with instrumental variables, started from two-stage least squares.

    Parameters
    ----------
    y, X
        The response and the predictors.
    Z
        All instruments, including the predictors that are their own.
    intercept
        Add a first parameter ``"intercept"``, and its instrument.
    weights
        Frequencies.
    """
    if isinstance(y, str):
        raise TypeError("iv takes arrays or frames (y, X, Z), not a formula.")
    design = read_design(y, X, intercept, weights, nan_policy, {"Z": Z})
    instruments = with_intercept(design.sample, "Z", intercept)[0]
    if instruments.shape[1] < len(design.names):
        raise ValueError(
            f"Z has {design.sample['Z'].shape[1]} columns for the {design.sample['X'].shape[1]} of "
            "X. Z holds all instruments: include the exogenous columns of X too."
        )
    fitted = instruments @ least_squares(instruments, design.X, design.sample.weights)
    advice = "Add an instrument that is related to it."
    check_full_rank(fitted, design.names, "The columns of X, as predicted by Z,", advice)
    return Instrumented(design, instruments, fitted)
