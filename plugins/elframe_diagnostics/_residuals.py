"""Pseudo-residuals: the rows at the estimate, standardised."""

from typing import Any

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import Array, Report
from elframe_diagnostics._common import (
    Part,
    check_one_row_each,
    check_varies,
    expand,
    index_plot,
    most_extreme,
)


@attrs.frozen(eq=False, repr=False)
class ResidualReport(Report):
    residuals: Array
    standardized: Array
    conditional: Array | None
    limit: float

    def plot(self, ax: Any = None) -> Any:
        """Draw each observation's most extreme residual against position; return the axes."""
        values = _most_extreme(self.standardized, self.conditional)
        name = "standardized residual" if self.conditional is None else "conditional residual"
        return index_plot(ax, values, self.table.index, [-self.limit, self.limit], name)


@attrs.frozen(kw_only=True)
class Residuals:
    """The rows at the estimate, over standard deviations that allow for the estimation.

    The report has ``residuals`` and ``standardized``, both (n, r), and ``conditional`` (n,), the
    residual given the predictors, if the equation offers ``conditional_residuals(theta)``.

    Parameters
    ----------
    threshold
        Flag observations whose conditional residual, or else any standardized one, exceeds this.
    """

    threshold: float = attrs.field(default=3.0, converter=float)

    def diagnose(self, fit: el.Fit) -> ResidualReport:
        check_varies(fit)
        check_one_row_each(fit, "residuals")
        model, parts = fit.model, fit.model.rows(fit.estimate)
        if model.breakpoints is None:
            variances = np.concatenate([_variances(part) for part in expand(fit)])
        else:
            variances = model.weights[0] @ parts[0] ** 2 / model.n
        residuals = np.full((len(model.labels), model.r), np.nan)
        row = column = 0
        for part in parts:  # separate likelihoods have their own rows and columns
            residuals[row : row + len(part), column : column + part.shape[1]] = part
            row, column = row + len(part), column + part.shape[1]
        standardized = residuals / np.sqrt(np.where(variances > 0, variances, np.nan))
        columns = {f"equation {k + 1}": values for k, values in enumerate(standardized.T)}
        conditional = None
        if hasattr(fit.equation, "conditional_residuals"):
            conditional = columns["conditional"] = fit.equation.conditional_residuals(fit.estimate)
        sizes = np.abs(_most_extreme(standardized, conditional)) * (
            np.concatenate(model.weights) > 0
        )
        table = el.Table(columns, model.labels.copy(), "Standardized pseudo-residuals")
        flagged = most_extreme(model.labels, sizes, self.threshold)
        return ResidualReport(table, flagged, residuals, standardized, conditional, self.threshold)


def _variances(part: Part) -> Array:
    """Proposition 2: less twice a row's pull on its own fit, plus the estimate's variance."""
    rows, weights, slopes = part.rows, part.weights, part.slopes
    own = slopes.push(rows @ part.response)
    spread = [weights @ (slopes.pull(unit) ** 2).sum(axis=1) for unit in np.eye(rows.shape[1])]
    return np.asarray((weights @ (rows * (rows - 2 * own)) + spread) / weights.sum())


def _most_extreme(standardized: Array, conditional: Array | None) -> Array:
    if conditional is not None:
        return conditional
    columns = np.nan_to_num(np.abs(standardized), nan=-1.0).argmax(axis=1)
    return np.asarray(standardized[np.arange(len(columns)), columns])
