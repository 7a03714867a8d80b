"""The result of a fit, and the questions it can answer."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from elframe._errors import IncompatibleError, Status, suggest
from elframe._inference import display
from elframe._inference.analysis import Analysis
from elframe._inference.hypothesis import plain_probabilities
from elframe._inference.parsing import (
    Parameter,
    Values,
    position_of,
    restrict_linear,
    restrict_parameter,
    restrict_values,
)
from elframe._inference.question import answer_from_fit
from elframe._inference.region import Region, trace_region
from elframe._inference.tests import TestResult
from elframe._inputs import check_count, check_level
from elframe._model import Model, capability, check_enough_rows
from elframe._plugins.catalog import Catalog
from elframe._plugins.registry import default_registry
from elframe._plugins.selection import call_factory
from elframe._profile.estimate import Optimum, find_minima
from elframe._profile.restriction import Restriction
from elframe._profile.sensitivity import Sensitivity, sensitivity_at
from elframe._results import Interval, Result, brief
from elframe._specs import Calibrator, Diagnostic
from elframe._table import Table
from elframe._types import Array


@attrs.frozen(eq=False, repr=False)
class Fit(Result):
    """A maximum empirical likelihood estimate. `fit` makes these.

    Attributes
    ----------
    method, adjuster, calibrator
        The names of the equation, adjuster and calibrator that ran.
    names, estimate
        The parameters' names and estimates; `params` pairs them.
    covariance
        (D' S^-1 D)^-1 / n. NaN for a step function, and for parameters whose data do not vary.
    statistic, df
        -2 log R at the estimate, and the number of equations to spare. Both are 0 when r = p.
    status
        ``"converged"``, or ``"degenerate"`` if the rows do not vary.
    n, n_omitted
        The total weight of the rows, and the observations dropped for missing values.
    probabilities
        The unadjusted probability of each row at the estimate. Separate likelihoods are laid end
        to end, and each sums to 1. NaN if only the adjuster put the estimate inside the hull.
    minima
        (statistic, theta) for each distinct minimum found, lowest first.
    """

    method: str
    adjuster: str
    calibrator: str
    names: tuple[str, ...]
    estimate: Array
    covariance: Array
    statistic: float
    df: int
    status: Status
    n: float
    n_omitted: int
    probabilities: Array
    minima: tuple[tuple[float, Array], ...]
    _analysis: Analysis
    _diagnostics: Catalog | None

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name."""
        return dict(zip(self.names, self.estimate.tolist(), strict=True))

    @property
    def standard_errors(self) -> Array:
        """The roots of the covariance's diagonal."""
        return np.sqrt(self.covariance.diagonal())

    @property
    def covariance_factor(self) -> Array:
        """F with F F' the covariance. Its columns are well-scaled directions for derivatives."""
        factor = self._analysis.factor
        return np.full_like(self.covariance, np.nan) if factor is None else factor.copy()

    @property
    def equation(self) -> Any:
        """The equation that was fitted."""
        return self.model.equation

    @property
    def model(self) -> Model:
        """The equation's `Model`, through which diagnostics read rows and derivatives."""
        return self._analysis.model

    def confidence_interval(
        self,
        confidence_level: float = 0.95,
        *,
        parameter: Parameter | None = None,
        method: str = "profile",
    ) -> Interval:
        """The values around the estimate that the test accepts, other parameters profiled.

        Parameters
        ----------
        confidence_level
            Between 0 and 1.
        parameter
            A name, an index or a smooth function of theta, which gives two floats. By default,
            every parameter, which gives two arrays.
        method
            ``"profile"``, or ``"wald"`` for the normal approximation, cut at the bounds. That
            uses neither the adjuster nor the calibrator.
        """
        level, analysis = check_level(confidence_level), self._analysis
        if method not in ("profile", "wald"):
            raise ValueError(f"Unknown method {method!r}. {suggest(method, ['profile', 'wald'])}")
        ends = []
        with np.errstate(all="ignore"):
            for chosen in self.names if parameter is None else [parameter]:
                restriction = restrict_parameter(chosen, self.model, analysis.theta)
                ends.append(analysis.interval(restriction, level, self._label(chosen), method))
        return Interval(*np.array(ends).T.copy()) if parameter is None else Interval(*ends[0])

    def _label(self, parameter: Parameter) -> str:
        if callable(parameter):
            return "the function"
        return repr(self.names[position_of(parameter, self.names)])

    def confidence_region(
        self,
        parameters: Sequence[str | int] | None = None,
        confidence_level: float = 0.95,
        *,
        n_points: int = 100,
    ) -> Region:
        """The joint region for two parameters, by name or index, with the others profiled."""
        if isinstance(parameters, str) or not isinstance(parameters, Sequence | None):
            raise TypeError(f"parameters must be a pair from {self.names}, not {parameters!r}.")
        chosen = self.names if parameters is None else parameters
        positions = [position_of(parameter, self.names) for parameter in chosen]
        if len(positions) != 2 or positions[0] == positions[1]:
            raise ValueError(f"A region needs two different parameters from {self.names}.")
        level, n_points = check_level(confidence_level), check_count(n_points, "n_points", 3)
        with np.errstate(all="ignore"):
            return trace_region(self._analysis, positions, level, n_points)

    def test(
        self,
        values: Values | None = None,
        *,
        lhs: ArrayLike | None = None,
        rhs: ArrayLike | None = None,
    ) -> TestResult:
        """Test q restrictions by the least statistic under them less the least overall, on q df.

        Parameters
        ----------
        values
            A sequence for every parameter, or a dict for some, or ``{function: value}``.
        lhs, rhs
            Instead, the linear hypothesis ``lhs @ theta = rhs``; rhs is zero by default.
        """
        if (values is None) == (lhs is None) or (lhs is None and rhs is not None):
            raise TypeError("Give either values to test, or lhs= with an optional rhs=.")
        with np.errstate(all="ignore"):
            if lhs is not None:
                return self._analysis.test(*restrict_linear(lhs, rhs, self.names))
            assert values is not None
            return self._analysis.test(
                *restrict_values(values, self.model, self.estimate, "values")
            )

    def diagnose(self, diagnostic: str | Diagnostic, /, **options: Any) -> Any:
        """Run a diagnostic: a registered name with its options, or an instance."""
        if isinstance(diagnostic, str):
            catalog = self._diagnostics
            catalog = default_registry().diagnostics if catalog is None else catalog
            diagnostic = call_factory(catalog.info(diagnostic), (), options)
        elif options or isinstance(diagnostic, type) or not isinstance(diagnostic, Diagnostic):
            raise TypeError("Give a diagnostic's name and its options, or an instance alone.")
        assert not isinstance(diagnostic, str)
        return diagnostic.diagnose(self)

    def refit(self, equation: Any, *, start: ArrayLike | None = None) -> "Fit":
        """Fit another equation or `Model` by the same methods, by default from this estimate.

        This is for resampling and deletion: ``fit.refit(fit.model.take(indices))``. It issues no
        warnings, so read the result's ``status``.
        """
        model = equation if isinstance(equation, Model) else Model(equation)
        analysis = self._analysis
        check_fittable(model)
        if start is None:
            start = analysis.theta if model.names == self.names else model.start
        with np.errstate(all="ignore"):
            minima = find_minima(
                model, analysis.likelihood.adjustment, [model.checked_point(start, "start")]
            )
        return assemble(
            self.method, minima, analysis.calibrator, self.calibrator, self._diagnostics
        )

    def statistic_at(self, theta: ArrayLike) -> float:
        """The statistic of ``test(theta)`` for every parameter, without calibrating it."""
        point = self.model.checked_point(theta, "theta")
        whole = Restriction.picking(range(len(point)), len(point))
        with np.errstate(all="ignore"):
            return answer_from_fit(self._analysis.optimum, whole, point).statistic

    def sensitivity(self) -> Sensitivity:
        """The derivatives of the estimate with respect to each row's weight, for diagnostics."""
        with np.errstate(all="ignore"):
            return sensitivity_at(self._analysis.optimum)

    def summary(self, confidence_level: float = 0.95) -> Table:
        """Estimates, standard errors and profile intervals, as text or a notebook table."""
        return display.summarise(self, check_level(confidence_level))

    def plot(
        self, ax: Any = None, *, parameter: Parameter | None = None, confidence_level: float = 0.95
    ) -> Any:
        """Draw profile curves with their cut-off, and return the axes.

        Several parameters share the axes, each measured in standard errors from its estimate.
        """
        chosen: Sequence[str | int | Callable[[Array], float]]
        chosen = self.names if parameter is None else [parameter]
        return display.plot_profiles(self, ax, chosen, check_level(confidence_level))

    def to_dict(self) -> dict[str, Any]:
        """The fields and `params` as strict JSON data."""
        return {**super().to_dict(), "params": self.params}

    def __repr__(self) -> str:
        return (
            f"Fit({self.method}, params={brief(self.params)}, n={self.n:.12g}, "
            f"adjuster={self.adjuster}, calibrator={self.calibrator}, status={self.status})"
        )


def check_fittable(model: Model) -> None:
    if model.unidentified:
        raise IncompatibleError(model.unidentified)
    check_enough_rows(model)
    if model.r < len(model.names):
        raise IncompatibleError(
            f"{model.r} equations cannot identify {len(model.names)} parameters. Add equations, "
            "or test given values with el.evaluate."
        )


def assemble(
    method: str,
    minima: list[Optimum],
    calibrator: Calibrator,
    calibrator_name: str,
    diagnostics: Catalog | None,
) -> Fit:
    """The fit at the lowest of ``minima``."""
    best = minima[0]
    analysis = Analysis(best, calibrator, calibrator_name)
    model, factor, p = analysis.model, analysis.factor, len(analysis.theta)
    covariance = np.full((p, p), np.nan)
    if factor is not None and analysis.status is Status.CONVERGED:
        covariance = factor.dot(factor.T)
        if best.likelihood.pins is not None:
            pinned = [
                analysis.is_degenerate(restrict_parameter(k, model, analysis.theta))
                for k in range(p)
            ]
            covariance[pinned] = covariance[:, pinned] = np.nan
    return Fit(
        method,
        best.likelihood.adjustment.name,
        calibrator_name,
        model.names,
        _frozen(analysis.theta.copy()),
        _frozen(covariance),
        float(best.likelihood.report(best.point.value)),
        0 if factor is None else best.rank - factor.shape[1],
        analysis.status,
        model.n,
        int(capability(model.equation, "n_omitted", 0)),
        _frozen(plain_probabilities(best)),
        tuple((m.likelihood.report(m.point.value), _frozen(m.point.theta.copy())) for m in minima),
        analysis,
        diagnostics,
    )


def _frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array
