"""Quantile regression by smoothed empirical likelihood (Whang 2006)."""

from typing import Any, Literal

import numpy as np
from scipy import linalg

import elframe as el
from elframe.toolkit import Array, OuterJacobian, check_positive, check_probability, r_factor, warn
from elframe_classic import Design, DesignEquation, read_design
from elframe_quantiles._check_loss import (
    integrated_kernel,
    kernel,
    ordinary_fit,
    smoothed_fit,
    smoothed_hessian,
)

_NORMAL_IQR = 1.349
_WIDENING, _WIDENINGS = 1.25, 60
_ROWS_NEAR = 0.25
"""The least kernel weight, in rows, that must stand behind every direction of the coefficients."""
_ROWS_BEYOND = 5
"""The fewest beyond the quantile for each coefficient, counting at least two coefficients."""
_ROWS_WITHIN = 3
"""The fewest within a given bandwidth for each coefficient. The fit itself passes through one."""
_TIED_SHARE = 0.1


class QuantileRegression(DesignEquation):
    """Rows x (G((x'theta - y) / h) - q), where G is a smooth step."""

    name = "quantile_regression"
    rippled = True

    def __init__(self, design: Design, q: float, bandwidth: float | None) -> None:
        super().__init__(design)
        self.equation_names = design.names
        self._X, self._y, self.q = design.X, design.y - design.offset, q
        start = _Start(self._X, self._y, self.weights, q)
        self.bandwidth = start.default_bandwidth() if bandwidth is None else bandwidth
        self.start = start.coefficients(self.bandwidth)
        self.description |= {"q": f"{q:g}", "bandwidth": f"{self.bandwidth:.6g}"}
        self.cautions = start.cautions(self.bandwidth)

    def _standardised(self, thetas: Array) -> Array:
        return np.asarray((thetas @ self._X.T - self._y) / self.bandwidth)

    def values(self, theta: Array) -> Array:
        return np.asarray(self.values_batch(theta[None])[0])

    def values_batch(self, thetas: Array) -> Array:
        below = integrated_kernel(self._standardised(thetas)) - self.q
        return np.multiply(below[:, None, :], self._X.T, order="C").mT

    def jacobian(self, theta: Array) -> OuterJacobian:
        return OuterJacobian(self._X, self._X, kernel(self._standardised(theta)) / self.bandwidth)

    def jacobian_batch(self, thetas: Array) -> OuterJacobian:
        return self.jacobian(thetas)

    def notes(self, fit: el.Fit) -> list[str]:
        return self.cautions


class _Start:
    """The ordinary quantile regression, and from it the bandwidth and the smoothed estimate."""

    def __init__(self, X: Array, y: Array, weights: Array | None, q: float) -> None:
        if weights is not None:
            X, y = X[weights > 0], y[weights > 0]
        self._weights = np.ones(len(y)) if weights is None else weights[weights > 0]
        self._n, self._q = float(self._weights.sum()), q
        self._root = r_factor(X * np.sqrt(self._weights)[:, None])
        self._X = linalg.solve_triangular(self._root, X.T, trans="T").T
        self._ordinary = ordinary_fit(self._X, y, self._weights, q)
        self._residuals = y - self._X @ self._ordinary
        self._rounding = 1e-13 * np.abs(y).max() or 1e-100
        spread = np.average(np.abs(self._residuals), weights=self._weights)
        self._on_the_fit = np.abs(self._residuals) <= max(1e-9 * spread, self._rounding)

    def _scale(self) -> float:
        """The residuals' interquartile range as a standard deviation, or else their mean size."""
        residuals = np.where(self._on_the_fit, 0.0, self._residuals)
        order = np.argsort(residuals)
        # As np.quantile on the rows repeated by their frequencies.
        ranks, counts = np.array([0.25, 0.75]) * (self._n - 1), np.cumsum(self._weights[order])
        positions = np.searchsorted(counts, np.add.outer([0, 1], np.floor(ranks)), side="right")
        low, high = residuals[order][positions.clip(max=len(order) - 1)]
        first, third = low + ranks % 1 * (high - low)
        spread = np.average(np.abs(residuals), weights=self._weights)
        return float((third - first) / _NORMAL_IQR or spread or 1e3 * self._rounding)

    def default_bandwidth(self) -> float:
        """The scale times n^(-1/3), widened if it leaves a coefficient with no row near the fit."""
        bandwidth = self._scale() * self._n ** (-1 / 3)
        for _ in range(_WIDENINGS):
            if self._smoothed(bandwidth)[1] >= _ROWS_NEAR:
                break
            bandwidth *= _WIDENING
        return float(bandwidth)

    def _smoothed(self, bandwidth: float) -> tuple[Array, float]:
        """The move from the ordinary fit, and the kernel weight behind its least sure direction."""
        X, y, weights = self._X, self._residuals / bandwidth, self._weights
        move = smoothed_fit(X, y, weights, self._q, np.zeros(X.shape[1]))
        values, directions = np.linalg.eigh(smoothed_hessian(X, y, weights, move))
        rows_behind = 1 / (weights @ (X @ directions) ** 4)
        return move * bandwidth, float((values * rows_behind).min())

    def coefficients(self, bandwidth: float) -> Array:
        move, rows_near = self._smoothed(bandwidth)
        if rows_near < 1e-4:
            raise ValueError(
                f"With bandwidth={bandwidth:g}, too few rows lie near the fit to determine every "
                f"coefficient. Give a larger one, in the units of y; the default is "
                f"{self.default_bandwidth():.3g}."
            )
        return np.asarray(linalg.solve_triangular(self._root, self._ordinary + move))

    def cautions(self, bandwidth: float) -> list[str]:
        lines, p = [], self._X.shape[1]
        beyond, needed = self._n * min(self._q, 1 - self._q), _ROWS_BEYOND * max(p, 2)
        if round(beyond, 6) < needed:
            lines.append(
                f"Too few rows lie beyond the {self._q:g} quantile: about {beyond:.3g}, for {p} "
                f"coefficient{'s' * (p > 1)}. With fewer than {needed}, intervals "
                "are too short. Use a q nearer 0.5, fewer terms or more data."
            )
        near = self._weights @ (np.abs(self._residuals) < bandwidth)
        if near < _ROWS_WITHIN * p and bandwidth < self._scale() * self._n ** (-1 / 3) / 2:
            lines.append(
                f"Only {near:g} rows lie within bandwidth={bandwidth:g} of the fit, so standard "
                "errors are far too small, and intervals may be too short. The default is "
                f"{self.default_bandwidth():.3g}, in the units of y."
            )
        tied = self._weights @ self._on_the_fit - p
        if tied > max(_TIED_SHARE * self._n, 2 * p) and not self._on_the_fit.all():
            lines.append(
                f"{(tied + p) / self._n:.0%} of the responses lie exactly on the fitted quantile. "
                "The method needs a continuous response: with such ties the estimates are off by "
                "up to a bandwidth, and the intervals do not allow for that. For groups, "
                "'quantile' and 'quantile_difference' are exact with ties."
            )
        return lines


def quantile_regression(
    y: Any,
    X: Any = None,
    *,
    q: float = 0.5,
    bandwidth: float | None = None,
    data: Any = None,
    offset: Any = None,
    intercept: bool = True,
    cluster: Any = None,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> el.EstimatingEquation:
    """A quantile of the response as a linear function of predictors, by default the median.

    The indicator of lying below the line is smoothed over a bandwidth. Profile intervals need no
    estimate of the errors' density, and allow their spread to vary.

    Parameters
    ----------
    y, X
        The response and the predictors, or a formula and a frame: ``"y ~ x + C(group)", frame``.
        A formula is code: never take one from a stranger.
    q
        The probability, strictly between 0 and 1.
    bandwidth
        In the units of y. By default s n^(-1/3), where s is the interquartile range of the
        ordinary quantile regression's residuals over 1.349. That is widened if it would leave a
        coefficient with no row near the fit, as can happen to a small group.
    data
        The frame, by keyword. With a frame, a column's name may stand for any column of values.
    offset
        A part of the quantile whose coefficient is 1.
    intercept
        Add a first parameter ``"intercept"``.
    cluster
        An id for each row. Rows with the same id may be dependent.
    weights
        Frequencies.
    nan_policy
        ``"omit"`` drops the rows that lack a value that is used.
    """
    q = check_probability(q, "q")
    bandwidth = None if bandwidth is None else check_positive(bandwidth, "bandwidth")
    design = read_design(
        y,
        X,
        data=data,
        intercept=intercept,
        offset=offset,
        cluster=cluster,
        weights=weights,
        nan_policy=nan_policy,
    )
    if "response" in design.description:
        raise ValueError("A quantile needs a numeric response. For two levels, use 'glm'.")
    equation = QuantileRegression(design, q, bandwidth)
    for line in equation.cautions:
        warn(line)
    return design.clustered(equation)
