"""Running sums of the pseudo-residuals along a covariate, tested by multiplier resampling."""

from typing import Any

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import (
    Array,
    Indices,
    Report,
    Seed,
    check_count,
    fix_seed,
    get_axes,
    plain_text,
    suggest,
)
from elframe_diagnostics._common import (
    Part,
    check_one_row_each,
    check_plain_likelihood,
    check_varies,
    equation_names,
    expand,
    numbered_equations,
    read_column,
)

_BATCH_ELEMENTS = 1 << 20
_PATHS, _PATH_POINTS = 30, 1000


@attrs.frozen(eq=False, repr=False)
class ProcessReport(Report):
    statistic: float
    pvalue: float
    statistics: Array
    pvalues: Array
    z: Array
    process: Array
    equation_names: tuple[str, ...]
    _z_name: str
    _path_z: Array
    _paths: Array

    def plot(self, ax: Any = None, *, equation: int | str | None = None) -> Any:
        """Draw an equation's process (by default the worst) over resamples; return the axes."""
        ax = get_axes(ax)
        if isinstance(equation, str):
            if equation not in (names := self.equation_names):
                raise ValueError(f"No equation is named {equation!r}. {suggest(equation, names)}")
            equation = names.index(equation)
        k = int(np.nanargmin(self.pvalues)) if equation is None else equation
        lines = ax.step(self._path_z, self._paths[k].T, where="post", color="0.8", linewidth=0.7)
        lines[0].set_label("resampled")
        ax.step(self.z, self.process[:, k], where="post", label="observed")
        name = f"process of {self.equation_names[k]} (p = {self.pvalues[k]:.3g})"
        ax.set(xlabel=plain_text(self._z_name), ylabel=plain_text(name))
        ax.legend()
        return ax


@attrs.frozen(kw_only=True)
class ResidualProcess:
    """Test that the rows have mean zero at every value of z, by Kolmogorov-Smirnov statistics.

    It works when r = p too. The report has the combined ``statistic`` and ``pvalue``, those of
    each equation as ``statistics`` and ``pvalues``, and the ``process`` at each distinct ``z``.

    Parameters
    ----------
    z
        A value for each observation, such as a predictor or the fitted values; it must not depend
        on the errors. By default their order. A pandas column is matched by label.
    n_resamples, rng
        The number of resampled processes, and the seed.
    """

    z: Any = None
    n_resamples: int = 999
    rng: Seed = None

    def diagnose(self, fit: el.Fit) -> ProcessReport:
        check_varies(fit)
        check_one_row_each(fit, "residual_process")
        check_plain_likelihood(fit, "'residual_process'", "'influence'")
        if fit.model.dependent or len(fit.model.sample_sizes) > 1:
            raise el.IncompatibleError(
                "The residual process assumes one sample of independent rows. Use 'residuals'."
            )
        z, z_name = _read_z(self.z, fit)
        order = np.argsort(z, kind="stable")
        ends = np.flatnonzero(np.append(z[order][1:] != z[order][:-1], True))  # of each tie
        shown = np.unique(np.linspace(0, len(ends) - 1, _PATH_POINTS).astype(np.intp))
        (part,) = expand(fit)
        process = (
            np.cumsum((part.rows * part.weights[:, None])[order], axis=0)[ends] / fit.model.n**0.5
        )
        resampled, paths = self._resample(part, order, ends, shown)
        observed = np.abs(process).max(axis=0)
        spreads = np.sqrt(part.weights @ part.rows**2 / fit.model.n)
        free = resampled.max(axis=0) > 1e-6 * spreads
        if not free.any():
            raise el.IncompatibleError(
                "The fit makes the process zero at every value of z, as when z is constant or a "
                "factor in the model. Choose a z with more values."
            )
        statistic = float((observed[free] / spreads[free]).max())
        pvalue = float(_pvalues((resampled[:, free] / spreads[free]).max(axis=1), statistic))
        pvalues = np.where(free, _pvalues(resampled, observed), np.nan)
        columns = {"statistic": [*observed, statistic], "pvalue": [*pvalues, pvalue]}
        title = f"Residual process along {z_name}, {self.n_resamples} resamples"
        grid, names = z[order][ends], equation_names(fit)
        return ProcessReport(
            el.Table(columns, [*numbered_equations(fit), "combined"], title),
            (),
            statistic,
            pvalue,
            observed,
            pvalues,
            grid,
            process,
            names,
            z_name,
            grid[shown],
            paths,
            printed=el.Table(columns, [*names, "combined"], title),
        )

    def _resample(
        self, part: Part, order: Indices, ends: Indices, shown: Indices
    ) -> tuple[Array, Array]:
        """Each resample's statistics, and a few paths. All equations get the same multipliers."""
        count, seed = check_count(self.n_resamples, "n_resamples"), fix_seed(self.rng)
        rooted = (part.rows * np.sqrt(part.weights / part.weights.sum())[:, None])[order]
        moves, (n, r) = rooted @ part.response, rooted.shape
        statistics, paths = np.empty((count, r)), np.empty((r, min(_PATHS, count), len(shown)))
        size = max(_BATCH_ELEMENTS // n, 1)
        for k, unit in enumerate(np.eye(r)):
            drift = np.cumsum((part.slopes.pull(unit) * part.weights[:, None])[order], axis=0)[ends]
            rng = np.random.default_rng(seed)
            for first in range(0, count, size):
                noise = rng.standard_normal((min(size, count - first), n))
                batch = np.cumsum(noise * rooted[:, k], axis=1)[:, ends] - noise @ moves @ drift.T
                statistics[first : first + size, k] = np.abs(batch).max(axis=1)
                paths[k, first : first + size] = batch[: max(_PATHS - first, 0), shown]
        return statistics, paths


def _pvalues(resampled: Array, observed: Array | float) -> Array:
    return np.asarray((1 + (resampled >= observed).sum(axis=0)) / (1 + len(resampled)))


def _read_z(z: Any, fit: el.Fit) -> tuple[Array, str]:
    """z for the observations that the fit kept, and its name."""
    if z is None:
        return np.arange(len(fit.model.labels), dtype=np.float64), "the order of the rows"
    sample = read_column(fit, "z", z)
    return sample["z"], sample.names("z", "z")[0]
