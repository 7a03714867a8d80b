"""The difference and the ratio of two means."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

import elframe as el
from elframe.toolkit import (
    Array,
    Sample,
    SampleEquation,
    TwoSampleEquation,
    read_sample,
    read_two_samples,
)
from elframe_classic._moments import average


class TwoMeans(TwoSampleEquation):
    name: str

    def __init__(self, samples: Mapping[str, Sample], null_value: float) -> None:
        super().__init__(samples)
        first, second = samples.values()
        self._x, self._y = first["x"], second["y"]
        suffixes = [f"[{name}]" for name in first.names("x", "")] if self._x.shape[1] > 1 else [""]
        self.names = [stem + end for stem in (self.name, "mean_y") for end in suffixes]
        self.equation_names = [stem + end for stem in ("mean_x", "mean_y") for end in suffixes]
        self.null_values = dict.fromkeys(self.names[: len(suffixes)], null_value)
        self._means = average(self._x, first.weights), average(self._y, second.weights)


class MeanDifference(TwoMeans):
    name = "mean_difference"
    affine = True

    def __init__(self, samples: Mapping[str, Sample]) -> None:
        super().__init__(samples, 0.0)
        self.start = np.append(self._means[0] - self._means[1], self._means[1])

    def values(self, theta: Array) -> tuple[Array, Array]:
        difference, mean_y = theta.reshape(2, -1)
        return self._x - mean_y - difference, self._y - mean_y

    def jacobian(self, theta: Array) -> tuple[Array, Array]:
        identity = np.eye(self._x.shape[1])
        return -np.hstack([identity, identity]), -np.hstack([0 * identity, identity])


class MeanRatio(TwoMeans):
    name = "mean_ratio"

    def __init__(self, samples: Mapping[str, Sample]) -> None:
        super().__init__(samples, 1.0)
        self.start = np.append(_ratio(*self._means, self._y), self._means[1])

    def values(self, theta: Array) -> tuple[Array, Array]:
        ratio, mean_y = theta.reshape(2, -1)
        return self._x - ratio * mean_y, self._y - mean_y

    def jacobian(self, theta: Array) -> tuple[Array, Array]:
        ratio, mean_y = theta.reshape(2, -1)
        identity = np.eye(len(ratio))
        return -np.hstack([np.diag(mean_y), np.diag(ratio)]), -np.hstack([0 * identity, identity])


class PairedMeanRatio(SampleEquation):
    """Rows x - ratio y."""

    name = "mean_ratio"
    names = equation_names = ("mean_ratio",)
    affine = True

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self._x, self._y = sample["x"][:, None], sample["y"][:, None]
        self.null_values, self.description = {"mean_ratio": 1.0}, {"samples": "paired"}
        self.start = _ratio(average(self._x, self.weights), average(self._y, self.weights), self._y)

    def values(self, theta: Array) -> Array:
        return self._x - theta * self._y

    def jacobian(self, theta: Array) -> Array:
        return -self._y[:, :, None]


def _ratio(mean_x: Array, mean_y: Array, y: Array) -> Array:
    if (np.abs(mean_y) <= 1e-14 * np.abs(y).max(axis=0)).any():
        raise ValueError("The mean of y is 0, so there is no ratio. Use 'mean_difference'.")
    return mean_x / mean_y


def mean_difference(
    x: Any, y: Any, *, weights: Any = None, nan_policy: Literal["raise", "omit"] = "raise"
) -> MeanDifference:
    """The mean of x less the mean of y, for two independent samples.

    The parameters are ``"mean_difference"`` and ``"mean_y"``. For paired data, use ``"mean"`` on
    the differences.

    Parameters
    ----------
    x, y
        The samples, of any sizes, with one column or the same several.
    weights
        A pair of frequencies, for x and for y; either may be None.
    nan_policy
        ``"omit"`` drops the rows that lack a value.
    """
    samples = read_two_samples({"x": x, "y": y}, weights=weights, nan_policy=nan_policy)
    return MeanDifference(samples)


def mean_ratio(
    x: Any,
    y: Any,
    *,
    paired: bool = False,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> el.EstimatingEquation:
    """The mean of x over the mean of y, for independent samples or for pairs.

    The parameters are ``"mean_ratio"`` and, for independent samples, ``"mean_y"``. If the mean of
    y could be 0, the confidence set is unbounded.

    Parameters
    ----------
    x, y
        Independent samples of any sizes, with one column or the same several; or paired columns.
    paired
        Whether row i of x and row i of y belong together.
    weights
        A pair of frequencies, for x and for y, either of which may be None; for pairs, one column.
    nan_policy
        ``"omit"`` drops the rows that lack a value.
    """
    data = {"x": x, "y": y}
    if not paired:
        return MeanRatio(read_two_samples(data, weights=weights, nan_policy=nan_policy))
    return PairedMeanRatio(read_sample(data, vectors=data, weights=weights, nan_policy=nan_policy))
