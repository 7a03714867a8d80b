"""What the profilers of step functions share."""

import numpy as np

from elframe._statistic.restriction import Restriction
from elframe._support.types import Array


class StepProfilerBase:
    """A step function has no covariance and no redundant equations, and gives no other pieces."""

    factor: Array | None = None
    theta: Array
    degenerate: bool

    def freedom(self, restriction: Restriction) -> tuple[int, int]:
        return (0, 0) if self.degenerate else (restriction.size, len(self.theta) - restriction.size)

    def other_pieces(
        self, restriction: Restriction, cutoff: float, ends: Array, *, thorough: bool
    ) -> Array:
        return np.empty((0, 2))
