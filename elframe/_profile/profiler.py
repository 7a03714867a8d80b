"""The `Profiler` for rows that are smooth in theta."""

from collections.abc import Sequence

import numpy as np

from elframe._errors import Status
from elframe._profile import tolerances
from elframe._profile.estimate import Optimum
from elframe._profile.scalar_mean import scalar_mean_ends
from elframe._profile.search import Search
from elframe._statistic.likelihood import Evaluation, Likelihood
from elframe._statistic.profiler import Ends, RestrictedMinimum
from elframe._statistic.redundancy import count_freedom
from elframe._statistic.restriction import Restriction
from elframe._support.batches import which
from elframe._support.types import Array

_BOTH_WAYS = np.array([[-1.0], [1.0]])
_OUTWEIGHED = tolerances.SOME_LEVERAGE**-2  # rows
_SCAN = np.geomspace(1.1, 10 * tolerances.FAR, 24)  # multiples of an end's distance


class SmoothProfiler:
    def __init__(self, optima: list[Optimum], *, multistart: bool) -> None:
        self.optimum = optima[0]
        self.likelihood, self.theta, self.floor = self.optimum
        self.minima = [(optimum.value, optimum.theta) for optimum in optima]
        assert self.likelihood.frame is not None
        self.factor: Array | None = self.likelihood.frame.covariance_factor()
        self.df = self.likelihood.rank - self.factor.shape[1]
        self.degenerate = not all(self.likelihood.widths)
        model, adds_rows = self.likelihood.model, self.likelihood.adjustment.adds_rows
        self.may_accept_again = adds_rows and not model.affine and min(model.totals) < _OUTWEIGHED
        self.search = Search(self.optimum, multistart=multistart)

    def freedom(self, restriction: Restriction) -> tuple[int, int]:
        if self.degenerate:
            return 0, 0
        return count_freedom(restriction, self.theta, self.likelihood.basis, self.likelihood.exact)

    def restricted_minima(
        self, restrictions: Sequence[Restriction], targets: Array
    ) -> list[RestrictedMinimum]:
        if all(r.matrix is not None and r.size == len(self.theta) for r in restrictions):
            pairs = zip(list(restrictions) * len(targets), targets, strict=False)
            thetas = [restriction.solve(target) for restriction, target in pairs]
            return [RestrictedMinimum(self._verified(theta)) for theta in thetas]
        points, several, levelled = self.search.minima(restrictions, targets)
        ranges = np.array([one.range(self.likelihood.model.bounds) for one in restrictions])
        beyond = ((targets < ranges[:, :, 0]) | (targets > ranges[:, :, 1])).any(axis=1)
        points.status[beyond], levelled[beyond] = Status.OUTSIDE_HULL.value, False
        found = []
        for k, status in enumerate(map(Status, points.status)):
            value = np.inf if status is Status.OUTSIDE_HULL else np.nan
            evaluation = Evaluation(points.theta[k], value, status)
            if status is Status.CONVERGED or levelled[k]:
                evaluation = self._verified(points.theta[k], points.multiplier[k])
            found.append(RestrictedMinimum(evaluation, bool(several[k]), bool(levelled[k])))
        return found

    def _verified(self, theta: Array, multiplier: Array | None = None) -> Evaluation:
        """The evaluation at theta, unless theta breaks the equations dropped as redundant."""
        likelihood = self.likelihood
        found = likelihood.at(theta, multiplier)
        if likelihood.exact is None or found.probabilities is None:
            return found
        if likelihood.holds(found) and not _on_the_hull(likelihood, found):
            return found
        whole = Likelihood(likelihood.model, likelihood.unadjusted().criterion).at(theta)
        if whole.rank > likelihood.rank and not _on_the_hull(likelihood, whole):
            return Evaluation(theta, np.nan, Status.FAILED)  # redundant at the estimate only
        return Evaluation(theta, np.inf, Status.OUTSIDE_HULL)

    def intervals(self, restrictions: Sequence[Restriction], cutoffs: Array) -> Ends:
        count = len(restrictions)
        one_parameter = count == 1 and restrictions[0].coordinates is not None
        if one_parameter and (quick := scalar_mean_ends(self.optimum, float(cutoffs[0]))):
            return Ends(np.array([quick]), np.ones((1, 2), np.bool_), np.zeros(1, np.bool_))
        found = self.search.ends(
            restrictions, np.repeat(_BOTH_WAYS, count, axis=0), np.tile(cutoffs, 2)
        )
        values, closed = found.values.reshape(2, count).T, found.closed.reshape(2, count).T
        return Ends(values, closed, np.logical_or(*found.several.reshape(2, count)))

    def other_pieces(
        self, restriction: Restriction, cutoff: float, ends: Array, *, thorough: bool
    ) -> Array:
        """Search both ways from each accepted value among some tried beyond the ends.

        Those are the other minima; a far value opposite an infinite end, since the accepted values
        may go round through infinity; and some where added rows may lower the statistic again.
        If ``thorough``, they are a whole grid.
        """
        centre = restriction(self.theta)[0]
        assert self.factor is not None
        error = restriction.standard_error(self.theta, self.factor)
        tried = [restriction(theta)[0] for value, theta in self.minima[1:] if value < cutoff]
        search = self.search if thorough or tried else Search(self.optimum, multistart=False)
        for sign, end, opposite in zip((-1, 1), ends, ends[::-1], strict=True):
            scan = [*_SCAN] if thorough else [tolerances.FAR] * bool(np.isinf(opposite))
            scan += [2.0, 4.0] * self.may_accept_again
            tried += list(centre + sign * max(abs(end - centre), 1e-3 * error) * np.array(scan))
        low, high = restriction.range(self.likelihood.model.bounds)[0]
        targets = np.array([[x] for x in tried if low < x < ends[0] or ends[1] < x < high])
        pieces: list[Array] = []
        if len(targets):
            points, _, levelled = search.minima([restriction], targets)
            for k in which(points.converged & ~levelled & (points.value < cutoff)):
                if not any(piece[0] <= targets[k, 0] <= piece[1] for piece in pieces):
                    found = search.ends(
                        [restriction], _BOTH_WAYS, np.full(2, cutoff), points[[k, k]]
                    )
                    pieces.append(found.values[:, 0])
        return np.reshape(pieces, (-1, 2))


def _on_the_hull(likelihood: Likelihood, found: Evaluation) -> bool:
    """Whether a point is outside, or only rounding in exact constraints has put it inside."""
    if found.probabilities is None:
        return True
    weights = np.concatenate([w / w.sum() for w in likelihood.model.base_weights])
    return likelihood.is_empirical and bool((found.probabilities < 1e-7 * weights).any())
