"""Pseudo-residuals: the rows at the estimate, standardised."""

from collections.abc import Container
from typing import Any

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import Array, Indices, Report
from elframe_diagnostics._common import (
    Part,
    check_one_row_each,
    check_plain_likelihood,
    check_varies,
    equation_names,
    expand,
    largest_first,
    most_extreme,
    numbered_equations,
    row_name,
    rows_are_regrouped,
    table_of_observations,
)
from elframe_diagnostics._plots import plot_observations

_PRINTED_EQUATIONS = 4


@attrs.frozen(eq=False, repr=False)
class ResidualReport(Report):
    residuals: Array
    standardized: Array
    conditional: Array | None
    limit: float
    equation_names: tuple[str, ...]
    _row_name: str

    def plot(self, ax: Any = None) -> Any:
        """Draw the residuals that flag rows against fitted values, or position; return the axes."""
        y = _most_extreme(self.standardized, self.conditional)
        y_name = "standardized residual" if self.conditional is None else "conditional residual"
        x, x_name = np.arange(len(y), dtype=np.float64), self._row_name
        if "fitted" in self.table:
            x, x_name = self.table["fitted"], "fitted value"
        limits = [-self.limit, self.limit]
        return plot_observations(ax, x, y, self.table.index, limits, (x_name, y_name))


@attrs.frozen(kw_only=True)
class Residuals:
    """The rows at the estimate, over standard deviations that allow for the estimation.

    The report has ``residuals`` and ``standardized``, both (n, r), and ``conditional`` (n,), the
    residual given the predictors, if the equation offers ``conditional_residuals(theta)``. Its
    table has a column for each equation and, if there is a response, its ``fitted`` value and
    plain ``residual``. It prints the largest rows first, with the equations by name. The
    trials of one row of binomial counts are pooled, as in Pearson's residual.

    Parameters
    ----------
    threshold
        Flag observations whose conditional residual, or else any standardized one, exceeds this.
    """

    threshold: float = attrs.field(default=3.0, converter=float)

    def diagnose(self, fit: el.Fit) -> ResidualReport:
        check_varies(fit)
        check_one_row_each(fit, "residuals")
        check_plain_likelihood(fit, "'residuals'", "'influence'")
        model, parts = fit.model, fit.model.rows(fit.estimate)
        if model.stepwise:
            pairs = zip(parts, model.weights, strict=True)
            variances = np.concatenate([np.average(g**2, axis=0, weights=w) for g, w in pairs])
        else:
            variances = np.concatenate([_variances(part) for part in expand(fit)])
        residuals = np.full((len(model.labels), model.r), np.nan)
        row = column = 0
        for part in parts:  # separate likelihoods have their own rows and columns
            residuals[row : row + len(part), column : column + part.shape[1]] = part
            row, column = row + len(part), column + part.shape[1]
        standardized = residuals / np.sqrt(np.where(variances > 0, variances, np.nan))
        response = _response_columns(fit)
        labels, counts = model.labels, np.concatenate(model.weights)
        if (sources := _input_rows(fit, response)) is not None:
            residuals, standardized = (
                _pooled(x, counts, sources) for x in (residuals, standardized)
            )
            if "conditional" in response:
                response["conditional"] = _pooled(response["conditional"], counts, sources)
            labels = labels[np.unique(sources, return_index=True)[1]]
            counts = np.bincount(sources, counts).astype(np.float64)
        response = {key: values for key, values in response.items() if len(values) == len(labels)}
        columns = dict(zip(numbered_equations(fit), standardized.T, strict=True))
        conditional = response.get("conditional")
        sizes = np.abs(_most_extreme(standardized, conditional)) * (counts > 0)
        title, names = "Standardized pseudo-residuals", equation_names(fit)
        printed = el.Table(response | _by_name(standardized, names, response), labels, title)
        return ResidualReport(
            table_of_observations(fit, columns | response, title, labels=labels),
            most_extreme(labels, sizes, self.threshold),
            residuals,
            standardized,
            conditional,
            self.threshold,
            names,
            row_name(fit),
            printed=largest_first(printed, sizes, "largest"),
        )


def _response_columns(fit: el.Fit) -> dict[str, Array]:
    """What the equation says of its response, unless its rows have been regrouped."""
    offered = {
        "conditional": "conditional_residuals",
        "fitted": "fitted_values",
        "residual": "residuals",
    }
    columns = {}
    for key, name in offered.items():
        function = getattr(fit.equation, name, None)
        if function is not None and not rows_are_regrouped(fit):
            columns[key] = np.array(function(fit.estimate))
    return columns


def _input_rows(fit: el.Fit, response: dict[str, Array]) -> Indices | None:
    """Which response each row belongs to, if several share one, as successes and failures do."""
    kept, n_rows = getattr(fit.equation, "kept", None), len(fit.model.labels)
    if kept is None or "fitted" not in response or len(kept) != n_rows:
        return None
    distinct, sources = np.unique(kept, return_inverse=True)
    return sources if len(distinct) == len(response["fitted"]) < n_rows else None


def _pooled(values: Array, counts: Array, sources: Indices) -> Array:
    """Sums over the root of their number of terms, which keep the variance of one term."""
    totals = np.bincount(sources, counts)
    shares = counts / np.sqrt(np.where(totals > 0, totals, np.nan))[sources]
    pooled = np.zeros((len(totals), *values.shape[1:]))
    np.add.at(pooled, sources, (values.T * shares).T)
    return pooled


def _by_name(standardized: Array, names: tuple[str, ...], taken: Container[str]) -> dict[str, Any]:
    """The equations' columns for printing; of many, only each row's largest."""
    if len(names) <= _PRINTED_EQUATIONS and not any(name in taken for name in names):
        return dict(zip(names, standardized.round(3).T, strict=True))
    largest = _most_extreme(standardized, None).round(3)
    return {"largest": largest, "in equation": np.array(names, object)[_worst(standardized)]}


def _worst(standardized: Array) -> Indices:
    return np.asarray(np.nan_to_num(np.abs(standardized), nan=-1.0).argmax(axis=1))


def _variances(part: Part) -> Array:
    """Proposition 2: less twice a row's pull on its own fit, plus the estimate's variance."""
    rows, weights, slopes = part.rows, part.weights, part.slopes
    own = slopes.push(rows @ part.response)
    spread = [weights @ (slopes.pull(unit) ** 2).sum(axis=1) for unit in np.eye(rows.shape[1])]
    return np.asarray((weights @ (rows * (rows - 2 * own)) + spread) / weights.sum())


def _most_extreme(standardized: Array, conditional: Array | None) -> Array:
    if conditional is not None:
        return conditional
    return np.asarray(standardized[np.arange(len(standardized)), _worst(standardized)])
