"""What a calibrator is told, and how it recomputes the statistic on resamples."""

from collections.abc import Sequence

import numpy as np

from elframe._equation.model import Model
from elframe._errors import IncompatibleError
from elframe._inference.methods import divergence_name, find_estimate
from elframe._inference.resampled import Replicates, ResampledTest, statistics_of_rows
from elframe._inference.sensitivity import first_order_sensitivity
from elframe._profile.profiler import SmoothProfiler
from elframe._statistic.likelihood import Criterion
from elframe._statistic.profiler import Profiler
from elframe._statistic.restriction import Restriction
from elframe._support.types import Array, Indices


class Hypothesis:
    """A test or an interval that needs a null distribution. The kernel makes these.

    The tested values are left out on purpose: one distribution must serve a whole interval.

    Attributes
    ----------
    model
        The `Model` of the equation.
    df
        The degrees of freedom of the chi-squared limit.
    n
        The model's ``effective_n``.
    n_profiled
        How many parameters are profiled out.
    adjuster, divergence
        Their names.
    """

    def __init__(
        self,
        model: Model,
        criterion: Criterion,
        restriction: Restriction,
        df: int,
        n_profiled: int,
        profiler: Profiler | None,
        relative: bool,
    ) -> None:
        self.model, self.df, self.n_profiled = model, df, n_profiled
        self.n = model.effective_n
        self.adjuster = criterion.adjustment.name
        self.divergence = divergence_name(model, criterion)
        self._criterion, self._restriction = criterion, restriction
        self._found, self._relative = profiler, relative

    @property
    def _profiler(self) -> Profiler:
        if self._found is None:
            if self.model.unidentified:
                raise IncompatibleError(
                    "This calibrator needs an estimate, and the equation has none. Use "
                    f"calibrator='chi2' or 'f'. {self.model.unidentified}"
                )
            with np.errstate(all="ignore"):
                self._found = find_estimate(self.model, self._criterion, [self.model.start])
        return self._found

    @property
    def _smooth(self) -> SmoothProfiler:
        if not isinstance(self._profiler, SmoothProfiler):
            raise IncompatibleError(
                "A step function has no derivatives, which this calibrator needs. Use "
                "calibrator='chi2', 'f' or 'bootstrap'."
            )
        return self._profiler

    @property
    def estimate(self) -> Array:
        """The unrestricted estimate, computed on first use if there was no fit."""
        return self._profiler.theta.copy()

    @property
    def overidentified(self) -> bool:
        """Whether the equations outnumber the parameters, so that the sample is not a null."""
        return self._profiler.floor > 0

    @property
    def probabilities(self) -> Array:
        """Probabilities on the rows, parts end to end, under which `estimate` is the truth."""
        return plain_probabilities(self._profiler)

    @property
    def covariance_factor(self) -> Array:
        """F with F F' the covariance. Its columns are well-scaled directions for derivatives."""
        return np.array(self._smooth.factor)

    @property
    def covariance(self) -> Array:
        """The covariance of `estimate`, shape (p, p)."""
        factor = self.covariance_factor
        return np.asarray(factor @ factor.T)

    def gradient(self, directions: Array | None = None) -> Array:
        """The derivatives of the q restricted functions at `estimate`, shape (q, p).

        With a (p, m) matrix of ``directions``, such as `covariance_factor`, they are taken along
        its columns, which stays accurate when parameters are almost collinear.
        """
        if directions is None:
            errors = np.sqrt(self.covariance.diagonal())
            errors[errors == 0] = 1.0
            return np.asarray(self.gradient(np.diag(errors)) / errors)
        with np.errstate(all="ignore"):
            return self._restriction.gradient(self.estimate, directions)

    @property
    def influence(self) -> Array:
        """(all rows, p): about how far the estimate moves if a row's weight rises by 1."""
        directions, scores = first_order_sensitivity(self._smooth.optimum)
        return np.asarray(-scores @ directions.T / self.model.statistic_scale)

    @property
    def whiteners(self) -> tuple[Array, ...]:
        """For each part, W of shape (r, rank) such that z = rows @ W has sum(w z z') = I."""
        frame, scale = self._smooth.likelihood.frame, self.model.statistic_scale**0.5
        assert frame is not None
        parts = zip(frame.whitenings, self.model.totals, strict=True)
        return tuple(whitening.free / (total * scale) for whitening, total in parts)

    def replicate_weights(self, weights: Array) -> Replicates:
        """Test `estimate` again for each row of (batch, all rows) frequency weights."""
        with np.errstate(all="ignore"):
            return self._resampled().reweighted(np.asarray(weights, dtype=np.float64))

    def replicate_samples(self, samples: Sequence[Sequence[Indices]]) -> Replicates:
        """Test `estimate` again on the equation rebuilt, by `Model.take`, on each resample."""
        with np.errstate(all="ignore"):
            return self._resampled().rebuilt(samples)

    def replicate_rows(self, parts: Sequence[Array], weights: Sequence[Array]) -> Replicates:
        """The adjusted statistic of given rows: for each part, (batch, n, r) or one shared (n, r).

        ``weights`` holds a (batch, n) array for each part.
        """
        with np.errstate(all="ignore"):
            return statistics_of_rows(self.model, self._criterion, parts, weights)

    def _resampled(self) -> ResampledTest:
        return ResampledTest(
            self._profiler, self._restriction, self._relative and self.overidentified
        )


def plain_probabilities(profiler: Profiler) -> Array:
    """The unadjusted probabilities at the estimate, parts end to end; NaN if there are none."""
    model = profiler.likelihood.model
    if profiler.degenerate or (profiler.floor == 0 and not model.stepwise):
        parts = zip(model.base_weights, model.totals, strict=True)
        return np.concatenate([weights / total for weights, total in parts])
    with np.errstate(all="ignore"):
        found = profiler.likelihood.unadjusted().at(profiler.theta).probabilities
    return np.full(sum(n for n, _ in model.shapes), np.nan) if found is None else found
