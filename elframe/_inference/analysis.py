"""The work behind a fit: its profiles, calibrated, as tests, intervals and regions."""

import functools
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from elframe._equation.model import Model, capability, check_fittable
from elframe._errors import ConvergenceError, Status
from elframe._inference import cautions, inversion
from elframe._inference.evaluation import TestResult, conclude
from elframe._inference.hypothesis import Hypothesis, plain_probabilities
from elframe._inference.methods import divergence_name, find_estimate
from elframe._inference.ratio import relative_ratios
from elframe._inference.sensitivity import Sensitivity, sensitivity_at
from elframe._inference.whole_vector import statistics_at
from elframe._plugins.catalog import Catalog
from elframe._profile.profiler import SmoothProfiler
from elframe._profile.resamples import reweighted_estimates
from elframe._specs import Calibrator, NullDistribution
from elframe._statistic.profiler import Profiler
from elframe._statistic.restriction import Restriction
from elframe._support.types import Array


class Analysis:
    """An estimate and a calibrator. Callers silence NumPy's floating-point warnings."""

    def __init__(self, profiler: Profiler, calibrator: Calibrator, calibrator_name: str) -> None:
        self.profiler, self.calibrator, self.calibrator_name = profiler, calibrator, calibrator_name
        likelihood = profiler.likelihood
        self.model, self.criterion = likelihood.model, likelihood.criterion
        self.rank = likelihood.rank
        self.adjuster_name = likelihood.adjustment.name
        self.divergence_name = divergence_name(self.model, self.criterion)
        self.theta, self.factor = profiler.theta, profiler.factor
        self.minima = [(likelihood.report(value), theta) for value, theta in profiler.minima]
        self.status = Status.DEGENERATE if profiler.degenerate else Status.CONVERGED
        self.df = profiler.df
        self._nulls: dict[Hashable, NullDistribution] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_nulls": {}}  # the calibrator's seed gives them again

    @property
    def estimate(self) -> Array:
        """As users see it: `theta`, unless the equation says that some of it is beyond the data."""
        reported = (
            capability(self.model.equation, "reported_estimate") if self.model.stepwise else None
        )
        return np.array(self.theta if reported is None else reported, dtype=np.float64)

    def covariance(self) -> Array:
        p = len(self.theta)
        if self.factor is None or self.profiler.degenerate:
            return np.full((p, p), np.nan)
        covariance = self.factor.dot(self.factor.T)
        if self.rank < self.model.r:
            fixed = [self.is_degenerate(Restriction.picking([k], p)) for k in range(p)]
            covariance[fixed] = covariance[:, fixed] = np.nan
        return np.asarray(covariance)

    def standard_error(self, restriction: Restriction) -> float:
        """Of one function of the parameters; NaN for a step function, which has none."""
        return (
            np.nan if self.factor is None else restriction.standard_error(self.theta, self.factor)
        )

    def probabilities(self) -> Array:
        return plain_probabilities(self.profiler)

    def is_degenerate(self, restriction: Restriction) -> bool:
        return self.profiler.freedom(restriction)[0] < restriction.size

    def _hypothesis(self, restriction: Restriction) -> Hypothesis:
        df, profiled = self.profiler.freedom(restriction)
        return Hypothesis(
            self.model, self.criterion, restriction, df, profiled, self.profiler, True
        )

    def null(self, restriction: Restriction) -> NullDistribution:
        if restriction.matrix is None:  # a function may not be the same when it is next called
            return self.calibrator.calibrate(self._hypothesis(restriction))
        if (key := restriction.matrix.tobytes()) not in self._nulls:
            self._nulls[key] = self.calibrator.calibrate(self._hypothesis(restriction))
        return self._nulls[key]

    def critical_value(self, restriction: Restriction, level: float) -> float:
        value = float(self.null(restriction).critical_value(level))
        if not value >= 0:
            raise ValueError(f"The calibrator {self.calibrator_name!r} gave the cut-off {value}.")
        return value

    def advice(
        self, restrictions: Sequence[Restriction], level: float, calibrators: Catalog
    ) -> list[str]:
        """What the registered calibrators have to say of the cut-offs in use."""
        usable = [one for one in restrictions if not self.is_degenerate(one)]
        hypotheses = [self._hypothesis(one) for one in usable]
        cutoffs = np.array([self.critical_value(one, level) for one in usable])
        advisers = [factory for factory in calibrators.values() if hasattr(factory, "advise")]
        lines = [adviser.advise(hypotheses, cutoffs, level) for adviser in advisers if usable]
        return [line for line in lines if line]

    def test(self, restriction: Restriction, target: Array) -> TestResult:
        return self.tests([restriction], target[None])[0]

    def tests(self, restrictions: Sequence[Restriction], targets: Array) -> list[TestResult]:
        """One batch of tests, each of q restrictions, with targets (b, q)."""
        ratios = relative_ratios(self.profiler, restrictions, targets)
        results = [
            conclude(
                ratio,
                self.model,
                self.criterion,
                functools.partial(self.null, one),
                self.calibrator_name,
            )
            for ratio, one in zip(ratios, restrictions, strict=True)
        ]
        cautions.warn_of_tests(self.model, ratios, restrictions, targets)
        return results

    def profile(self, restriction: Restriction, targets: Array) -> Array:
        """The statistic, uncalibrated, at each of the (b, q) targets. NaN where it fails."""
        return np.array(
            [r.statistic for r in relative_ratios(self.profiler, [restriction], targets)]
        )

    def statistics_at(self, thetas: Array, gradient: bool) -> tuple[Array, Array | None]:
        return statistics_at(self.profiler, thetas, gradient)

    def intervals(
        self, restrictions: Sequence[Restriction], level: float, labels: Sequence[str], method: str
    ) -> Array:
        """One batch of intervals, shape (b, 2)."""
        ends = np.full((len(restrictions), 2), np.nan)
        usable = [k for k, one in enumerate(restrictions) if not self.is_degenerate(one)]
        if len(usable) < len(restrictions):
            ends = inversion.degenerate_intervals(
                self.profiler, restrictions, level, labels, usable
            )
        chosen = [restrictions[k] for k in usable]
        if chosen and method == "wald":
            ends[usable] = inversion.wald_intervals(self.profiler, chosen, level)
        elif chosen:
            values = np.array([self.critical_value(one, level) for one in chosen])
            named = [labels[k] for k in usable]
            ends[usable] = inversion.profile_intervals(self.profiler, chosen, values, named)
        return ends

    def pieces(self, restriction: Restriction, level: float, label: str) -> Array:
        """The (k, 2) pieces of the accepted values, in order."""
        if self.is_degenerate(restriction):
            return self.intervals([restriction], level, [label], "profile")
        value = self.critical_value(restriction, level)
        return inversion.accepted_pieces(self.profiler, restriction, value, label)

    def boundary(self, positions: list[int], level: float, n_points: int) -> tuple[float, Array]:
        """The critical value and the boundary of the region for two parameters."""
        # Sorted, so that the region shares its null distribution with the test of the same pair.
        pair = Restriction.picking(sorted(positions), len(self.theta))
        if self.is_degenerate(pair):
            names = tuple(self.model.names[k] for k in positions)
            cautions.warn_degenerate(self.model, f"The region for {names} is NaN.")
            return np.nan, np.full((n_points, 2), np.nan)
        value = self.critical_value(pair, level)
        return value, inversion.region_boundary(self._smooth(), positions, value, n_points)

    def _smooth(self) -> SmoothProfiler:
        if not isinstance(self.profiler, SmoothProfiler):
            self.model.jacobians(self.theta)  # raises, with the reason
        assert isinstance(self.profiler, SmoothProfiler)
        return self.profiler

    def sensitivity(self) -> Sensitivity:
        return sensitivity_at(self._smooth().optimum)

    def refit(self, model: Model, start: Array, *, multistart: bool) -> "Analysis":
        check_fittable(model)
        profiler = find_estimate(model, self.criterion, [start], multistart=multistart)
        return Analysis(profiler, self.calibrator, self.calibrator_name)

    def reweighted_estimates(self, weights: Array) -> Array:
        if (
            weights.ndim != 2
            or not ((weights >= 0) & (weights < np.inf)).all()
            or weights.shape[1] != sum(n for n, _ in self.model.shapes)
        ):
            raise ValueError("weights must hold rows of finite frequencies, one for every row.")
        found = np.full((len(weights), len(self.theta)), np.nan)
        if isinstance(self.profiler, SmoothProfiler) and not self.profiler.degenerate:
            found = reweighted_estimates(self.profiler.optimum, weights)
        for k in np.flatnonzero(np.isnan(found).any(axis=1)):
            try:
                model = self.model.reweighted(weights[k])
                found[k] = self.refit(model, self.theta, multistart=False).theta
            except (ValueError, ConvergenceError):
                continue
        return found
