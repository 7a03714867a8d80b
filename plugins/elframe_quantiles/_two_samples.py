"""What the equations for two independent samples share."""

import copy
from collections.abc import Mapping
from typing import Self

from elframe.toolkit import Array, Sample, TwoSampleEquation
from elframe_quantiles._distribution import Distribution


class TwoSamples(TwoSampleEquation):
    """It keeps each sample's distribution. A subclass gives `start` in `_estimate`."""

    def __init__(self, samples: Mapping[str, Sample], description: dict[str, str]) -> None:
        super().__init__(samples)
        self._data = [sample[name] for name, sample in samples.items()]
        self.description = description | self.description
        self._set_distributions()

    def _set_distributions(self) -> None:
        self.distributions = list(map(Distribution, self._data, self.weights or (None, None)))
        self.start = self._estimate()

    def _estimate(self) -> Array:
        raise NotImplementedError

    def reweighted(self, weights: tuple[Array, ...]) -> Self:
        other = copy.copy(self)
        other.weights = weights
        other._set_distributions()
        return other
