"""The result of a fit, and the questions it can answer."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from elframe._data.checks import check_count, check_level
from elframe._equation.model import Model, capability
from elframe._equation.quantity import Quantity
from elframe._errors import Status, one_warning_of_a_kind, suggest
from elframe._inference import curves, summary
from elframe._inference.analysis import Analysis
from elframe._inference.evaluation import TestResult
from elframe._inference.marginals import Marginal, check_method
from elframe._inference.parsing import (
    Parameter,
    Values,
    position_of,
    restrict_linear,
    restrict_parameter,
    restrict_values,
)
from elframe._inference.quantities import derived_table, prediction_table
from elframe._inference.region import Region, region_of
from elframe._inference.sensitivity import Sensitivity
from elframe._inference.statements import is_text, restrict_text
from elframe._output.intervals import IntervalTable
from elframe._output.results import Interval, Result, brief
from elframe._plugins.catalog import Catalog
from elframe._plugins.registry import default_registry
from elframe._plugins.selection import Chosen, call_factory, check_not_refused, name_of
from elframe._specs import Diagnostic
from elframe._support.parallel import Progress
from elframe._support.types import Array

Method = Literal["profile", "wald"]


@attrs.frozen(eq=False, repr=False)
class Fit(Result):
    """A maximum empirical likelihood estimate. `fit` makes these.

    Attributes
    ----------
    method, adjuster, calibrator, divergence
        The names of the equation and of the methods that ran.
    names, estimate
        The parameters' names and estimates; `params` pairs them.
    covariance
        (D' S^-1 D)^-1 / n. NaN for a step function, and for parameters whose data do not vary.
    statistic, df
        -2 log R at the estimate, and the number of equations to spare. Both are 0 when r = p.
    status
        ``"converged"``, or ``"degenerate"`` if the rows do not vary.
    n, n_omitted
        The sample size, and the observations dropped for missing values. The size is ``model.n``,
        the total weight of the rows, unless the equation counts otherwise, as with binomial trials.
    probabilities
        The unadjusted probability of each row at the estimate. Separate likelihoods are laid end
        to end, and each sums to 1. NaN if only the adjuster put the estimate inside the hull.
    minima
        (statistic, theta) for each distinct minimum found, lowest first.
    """

    method: str
    adjuster: str
    calibrator: str
    divergence: str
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
    _catalogs: dict[str, Catalog] | None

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

    @property
    def fitted_values(self) -> Array:
        """The fitted mean response of each observation, for equations that have a response."""
        return self._on_response_scale("fitted_values")

    @property
    def residuals(self) -> Array:
        """Each response less its fitted value. ``diagnose("residuals")`` has both with labels."""
        return self._on_response_scale("residuals")

    def _on_response_scale(self, name: str) -> Array:
        function = capability(self.equation, name)
        if function is None:
            raise AttributeError(f"{self.method!r} has no response, so the fit has no {name}.")
        return np.array(function(self.estimate.copy()), dtype=np.float64)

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
            every parameter, which gives two arrays; ``to_pandas()`` labels them.
        method
            ``"profile"``, or ``"wald"`` for the normal approximation, cut at the bounds. That
            uses neither the adjuster nor the calibrator.
        """
        chosen: Sequence[Parameter] = self.names if parameter is None else [parameter]
        level, method = check_level(confidence_level), check_method(method)
        with np.errstate(all="ignore"):
            restrictions, labels, _ = zip(*map(self._marginal, chosen), strict=True)
            low, high = self._analysis.intervals(restrictions, level, labels, method).T.copy()
        if parameter is None:
            return Interval.labelled(low, high, self.names)
        return Interval.labelled(float(low[0]), float(high[0]), [self._name(parameter)])

    def confidence_set(
        self, confidence_level: float = 0.95, *, parameter: Parameter
    ) -> tuple[Interval, ...]:
        """All the values that the test accepts, as an interval for each piece found, in order.

        With a weak instrument, for example, there can be two half-lines. This searches more widely
        than `confidence_interval`, and so takes longer.
        """
        with np.errstate(all="ignore"):
            restriction, label, _ = self._marginal(parameter)
            pieces = self._analysis.pieces(restriction, check_level(confidence_level), label)
        return tuple(Interval(*piece) for piece in pieces.tolist())

    def _name(self, parameter: Parameter) -> str:
        return "function" if callable(parameter) else self.names[position_of(parameter, self.names)]

    def _marginal(self, parameter: Parameter) -> Marginal:
        label = "the function" if callable(parameter) else repr(self._name(parameter))
        return Marginal(restrict_parameter(parameter, self.model, self._analysis.theta), label)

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
            return region_of(self._analysis, positions, level, n_points)

    def test(
        self,
        values: Values | str | Sequence[str] | None = None,
        *,
        lhs: ArrayLike | None = None,
        rhs: ArrayLike | None = None,
    ) -> TestResult:
        """Test q restrictions by the least statistic under them less the least overall, on q df.

        Parameters
        ----------
        values
            A sequence for every parameter, or a dict for some, or ``{function: value}``. Or
            text: a term such as ``"C(race)"``, or linear equations such as ``"a = b, c = 2 * d"``.
        lhs, rhs
            Instead, the linear hypothesis ``lhs @ theta = rhs``; rhs is zero by default.
        """
        if (values is None) == (lhs is None) or (lhs is None and rhs is not None):
            raise TypeError("Give either values to test, or lhs= with an optional rhs=.")
        model, given = self.model, cast(Any, values)
        with np.errstate(all="ignore"):
            if lhs is not None:
                restriction, target = restrict_linear(lhs, rhs, self.names)
            elif is_text(given):
                restriction, target = restrict_text(given, model)
            else:
                restriction, target = restrict_values(given, model, self._analysis.theta, "values")
            return self._analysis.test(restriction, target)

    def predict(
        self,
        new: Any,
        confidence_level: float = 0.95,
        *,
        method: Method = "profile",
        progress: Progress = False,
    ) -> IntervalTable:
        """The mean response at new rows, with intervals: a table of estimate, low and high.

        Parameters
        ----------
        new
            Rows like those of the fit: a frame for a formula, or else the predictors.
        confidence_level, method, progress
            As for `summary`. The intervals are for the mean, not for one new observation.
        """
        level, advisers = check_level(confidence_level), self._catalog("calibrator")
        return prediction_table(self._analysis, advisers, new, level, method, progress)

    def derived(
        self,
        confidence_level: float = 0.95,
        *,
        quantities: Iterable[Quantity] | None = None,
        method: Method = "profile",
        progress: Progress = False,
    ) -> IntervalTable:
        """Quantities such as odds ratios, in one batch: a table of estimate, low and high.

        Parameters
        ----------
        quantities
            Each a `toolkit.Quantity`; by default, those that the equation names. If any has a
            null value, the table adds statistic and pvalue.
        confidence_level, method, progress
            As for `summary`.
        """
        level, advisers = check_level(confidence_level), self._catalog("calibrator")
        return derived_table(self._analysis, advisers, quantities, level, method, progress)

    def diagnose(self, diagnostic: str | Diagnostic, /, **options: Any) -> Any:
        """Run a diagnostic: a registered name with its options, or an instance."""
        if isinstance(diagnostic, str):
            info = self._catalog("diagnostic").info(diagnostic)
            chosen = Chosen(call_factory(info, (), options), info.name)
        elif options or isinstance(diagnostic, type) or not isinstance(diagnostic, Diagnostic):
            raise TypeError("Give a diagnostic's name and its options, or an instance alone.")
        else:
            chosen = Chosen(diagnostic, name_of(diagnostic))
        check_not_refused(self.equation, "diagnostic", chosen)
        with one_warning_of_a_kind():
            return chosen.method.diagnose(self)

    def _catalog(self, kind: str) -> Catalog:
        """The calibrators or diagnostics of the registry that the fit came from."""
        catalog: Catalog = (
            getattr(default_registry(), f"{kind}s")
            if self._catalogs is None
            else self._catalogs[kind]
        )
        return catalog

    def reweighted_estimates(self, weights: ArrayLike) -> Array:
        """The estimate under each row of (m, all rows) frequencies, as one batch; NaN if none.

        Each is ``refit(model.reweighted(row)).estimate``, so it suits rows that are observations.
        """
        with np.errstate(all="ignore"):
            return self._analysis.reweighted_estimates(np.asarray(weights, dtype=np.float64))

    def refit(self, equation: Any, *, start: ArrayLike | None = None) -> "Fit":
        """Fit another equation or `Model` by the same methods, by default from this estimate.

        This is for resampling and deletion: ``fit.refit(fit.model.take(indices))``. It issues no
        warnings, so read the result's ``status``.
        """
        model = equation if isinstance(equation, Model) else Model(equation)
        if start is None:
            start = self._analysis.theta if model.names == self.names else model.start
        with np.errstate(all="ignore"):
            point = model.checked_point(start, "start")
            analysis = self._analysis.refit(model, point, multistart=model is not equation)
        return assemble(self.method, analysis, self._catalogs)

    def statistic_at(self, theta: ArrayLike, *, gradient: bool = False) -> Any:
        """The statistic of ``test(theta)`` for every parameter, without calibrating it.

        Parameters
        ----------
        theta
            Shape (p,), which gives a float, or a batch (m, p), which gives shape (m,).
        gradient
            Return (statistic, gradient), the second shaped as theta. It includes the adjuster,
            and is NaN where the statistic is infinite.
        """
        single = isinstance(theta, Mapping) or np.ndim(theta) < 2
        check = self.model.checked_point if single else self.model.checked_points
        with np.errstate(all="ignore"):
            statistics, slopes = self._analysis.statistics_at(
                np.atleast_2d(check(theta, "theta")), gradient
            )
        if slopes is None:
            return float(statistics[0]) if single else statistics
        return (float(statistics[0]), slopes[0]) if single else (statistics, slopes)

    def sensitivity(self) -> Sensitivity:
        """The derivatives of the estimate with respect to each row's weight, for diagnostics."""
        with np.errstate(all="ignore"):
            return self._analysis.sensitivity()

    def summary(
        self,
        confidence_level: float = 0.95,
        *,
        parameters: Sequence[str | int] | str | int | None = None,
        method: Method = "profile",
        progress: Progress = False,
    ) -> IntervalTable:
        """Estimates, standard errors, intervals and p-values, as a `Table` that also has ``plot``.

        Parameters
        ----------
        confidence_level
            Between 0 and 1.
        parameters
            Names, indices or terms. Only their rows are computed.
        method
            ``"profile"``, or ``"wald"`` for intervals and p-values by the normal approximation.
        progress
            True for a bar, or a function to call with (steps done, steps in all).
        """
        return summary.summarise(
            self,
            self._analysis,
            self._catalog("calibrator"),
            summary.select(self.model, parameters),
            check_level(confidence_level),
            method,
            progress,
        )

    def plot(
        self,
        ax: Any = None,
        *,
        parameter: Parameter | Sequence[str | int] | None = None,
        confidence_level: float = 0.95,
        kind: Literal["profiles", "coefficients"] = "profiles",
    ) -> Any:
        """Draw the fit, and return the axes.

        Parameters
        ----------
        parameter
            A name, an index or a term, or a list of these; by default all. For a profile, also a
            function of theta.
        kind
            ``"profiles"`` draws the statistic with its cut-off; several parameters share the axes,
            each in standard errors from its estimate. ``"coefficients"`` draws each estimate with
            its interval, which suits many parameters.
        """
        level, kinds = check_level(confidence_level), ["profiles", "coefficients"]
        if kind not in kinds:
            raise ValueError(f"Unknown kind {kind!r}. {suggest(kind, kinds)}")
        if kind == "coefficients":
            return self.summary(level, parameters=cast(Any, parameter)).plot(ax)
        chosen: Sequence[Parameter]
        chosen = [parameter] if callable(parameter) else summary.select(self.model, parameter)
        with np.errstate(all="ignore"):
            marginals, names = list(map(self._marginal, chosen)), list(map(self._name, chosen))
        return curves.plot_profiles(ax, self._analysis, marginals, names, level)

    def to_pandas(self) -> Any:
        """The estimates and standard errors by name, as a `pandas.DataFrame`."""
        return summary.estimates_table(self).to_pandas()

    def to_dict(self) -> dict[str, Any]:
        """The fields and `params` as strict JSON data."""
        return {**super().to_dict(), "params": self.params}

    def __repr__(self) -> str:
        return (
            f"Fit({self.method}, params={brief(self.params)}, n={self.n:.12g}, "
            f"adjuster={self.adjuster}, calibrator={self.calibrator}, status={self.status})"
        )

    def _repr_html_(self) -> str:
        return summary.estimates_table(self).to_html()


def assemble(method: str, analysis: Analysis, catalogs: dict[str, Catalog] | None) -> Fit:
    """The fit that shows an analysis to users."""
    model = analysis.model
    return Fit(
        method=method,
        adjuster=analysis.adjuster_name,
        calibrator=analysis.calibrator_name,
        divergence=analysis.divergence_name,
        names=model.names,
        estimate=_frozen(analysis.estimate),
        covariance=_frozen(analysis.covariance()),
        statistic=analysis.minima[0][0],
        df=analysis.df,
        status=analysis.status,
        n=float(capability(model.equation, "reported_n") or model.n),
        n_omitted=int(capability(model.equation, "n_omitted", 0)),
        probabilities=_frozen(analysis.probabilities()),
        minima=tuple((value, _frozen(theta.copy())) for value, theta in analysis.minima),
        analysis=analysis,
        catalogs=catalogs,
    )


def _frozen(array: Array) -> Array:
    array.setflags(write=False)
    return array
