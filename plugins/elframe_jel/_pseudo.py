"""Jackknife pseudo-values, and equations whose rows they are."""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np

from elframe.toolkit import Array, Indices, Sample, join_inputs, join_labels, read_bounds

Counts = list[Array] | None
ROUNDING = 16 * float(np.finfo(np.float64).eps)


def pseudo_values(
    means: Sequence[Array],
    degree: int | Sequence[int] = 1,
    weights: Sequence[Array] | None = None,
) -> Array:
    """The pseudo-values N U - (N - 1) U(-i) of a U-statistic, with no leave-one-out loop.

    They are linear in ``means``, so the same call turns derivatives of the kernel into a Jacobian.

    Parameters
    ----------
    means
        For each sample, the kernel's mean over the tuples that hold each observation: shape
        (n_k,), or (n_k, r) for a vector kernel. `kernel_means` computes them for any kernel.
    degree
        How many observations of each sample a tuple holds.
    weights
        For each sample, the frequencies of its observations.

    Returns
    -------
    Array
        One pseudo-value for each observation, samples end to end. They average to U.

    Examples
    --------
    >>> import numpy as np
    >>> from elframe_jel import kernel_means, pseudo_values
    >>> x = np.array([1.0, 2.0, 4.0, 8.0])
    >>> pseudo_values(kernel_means([x], lambda a, b: (a + b) / 2, 2), 2).round(12)
    array([1., 2., 4., 8.])
    """
    degrees = [degree] * len(means) if isinstance(degree, int) else degree
    sizes = [len(m) for m in means] if weights is None else [float(w.sum()) for w in weights]
    if any(n <= m for n, m in zip(sizes, degrees, strict=True)):
        raise ValueError(f"Samples of sizes {sizes} are too small to jackknife at degree {degree}.")
    statistic = (means[0].sum(axis=0) if weights is None else weights[0] @ means[0]) / sizes[0]
    values = np.empty((sum(map(len, means)), *means[0].shape[1:]), order="F")
    first, varies = 0, np.False_
    for k, (mean, n, m) in enumerate(zip(means, sizes, degrees, strict=True)):
        part = values[first : first + len(mean)]
        np.subtract(mean, statistic, out=part)
        present = part if weights is None or weights[k].all() else part[weights[k] > 0]
        varies = varies | (np.ptp(present, axis=0) > ROUNDING * np.abs(statistic))
        part *= (sum(sizes) - 1) * m / (n - m)
        first += len(mean)
    if not varies.all():  # rounding, magnified, would pass for sampling error
        values *= varies
    values += statistic
    return values


def average(values: Array, weights: Array | None) -> Any:
    """The mean of the rows, without the overhead of `numpy.average`."""
    return values.sum(axis=0) / len(values) if weights is None else weights @ values / weights.sum()


class JackknifeEquation:
    """Base for an equation whose rows are pseudo-values, one for each observation.

    It lets resampling and deletion rebuild the equation on raw observations. A subclass defines
    ``names``, ``start`` and ``values``, and computes what depends on the data in `prepare`.

    Parameters
    ----------
    samples
        The independent samples by name, as `elframe.toolkit.read_sample` returns them.

    Attributes
    ----------
    samples
        For each sample, a tuple of its arrays.
    """

    def __init__(self, samples: Mapping[str, Sample]) -> None:
        self.samples = [tuple(sample.arrays.values()) for sample in samples.values()]
        self.n_omitted = sum(sample.n_omitted for sample in samples.values())
        self._labels = {name: sample.labels for name, sample in samples.items()}
        self._read = tuple(samples.values())
        self.prepare()

    def prepare(self) -> None:
        """Compute from `samples`; called when the equation is built and whenever it is rebuilt."""

    @property
    def sample_sizes(self) -> tuple[int, ...]:
        """The number of observations in each sample."""
        return tuple(len(arrays[0]) for arrays in self.samples)

    @property
    def labels(self) -> Any:
        """The label of each observation."""
        return join_labels(self._labels)

    @functools.cached_property
    def kept(self) -> Indices:
        """The position of each observation in the inputs, end to end."""
        return join_inputs(self._read)[0]

    @functools.cached_property
    def input_index(self) -> Any:
        """The inputs' pandas indexes end to end, or else a range of their total length."""
        return join_inputs(self._read)[1]

    def take(self, *indices: Indices) -> Self:
        """The equation on the chosen observations of each sample."""
        other = copy.copy(self)
        pairs = zip(self.samples, indices, strict=True)
        other.samples = [tuple(array[chosen] for array in arrays) for arrays, chosen in pairs]
        other._labels = {k: v[i] for (k, v), i in zip(self._labels.items(), indices, strict=True)}
        read = zip(self._read, indices, strict=True)
        other._read = tuple(attrs.evolve(sample, kept=sample.kept[i]) for sample, i in read)
        vars(other).pop("kept", None)
        other.prepare()
        return other


class CountedEquation(JackknifeEquation):
    """A jackknife equation whose data may have frequencies.

    A row with count c is one weighted pseudo-value, but c observations: resampling and deletion
    see the data as if the row were repeated.
    """

    def __init__(self, samples: Mapping[str, Sample]) -> None:
        self.counts: Counts = None
        if any(sample.weights is not None for sample in samples.values()):
            self.counts = [sample.frequencies for sample in samples.values()]
        super().__init__(samples)

    @property
    def weights(self) -> Array | None:
        return None if self.counts is None else np.concatenate(self.counts)

    @property
    def sample_sizes(self) -> tuple[int, ...]:
        if self.counts is None:
            return super().sample_sizes
        return tuple(int(counts.sum()) for counts in self.counts)

    @property
    def observation_rows(self) -> Indices:
        if self.weights is None:
            return np.arange(sum(self.sample_sizes))
        return np.repeat(np.arange(len(self.weights)), self.weights.astype(np.intp))

    @property
    def labels(self) -> Any:
        return super().labels[self.observation_rows]

    @functools.cached_property
    def kept(self) -> Indices:
        return join_inputs(self._read)[0][self.observation_rows]

    def take(self, *indices: Indices) -> Self:
        if self.counts is None:
            return super().take(*indices)
        other = copy.copy(self)
        other.counts = []
        for counts, chosen in zip(self.counts, indices, strict=True):
            rows = np.cumsum(counts).searchsorted(chosen, "right")
            other.counts.append(np.bincount(rows, minlength=len(counts)).astype(np.float64))
        vars(other).pop("kept", None)
        other.prepare()
        return other


class PseudoMean(CountedEquation):
    """Rows V_i - theta, where ``compute(counts, *arrays)`` gives the pseudo-values V."""

    affine = True

    def __init__(
        self,
        name: str,
        samples: Mapping[str, Sample],
        compute: Callable[..., Array],
        bounds: Any = None,
        names: Sequence[str] | None = None,
        null_value: float | None = None,
    ) -> None:
        self.name, self._compute = name, compute
        super().__init__(samples)
        r = self._pseudo.shape[1]
        if names is None:
            names = [name] if r == 1 else [f"{name}{k + 1}" for k in range(r)]
        self.names = (names,) if isinstance(names, str) else tuple(names)
        if len(self.names) != r:
            raise ValueError(f"names has {len(self.names)} entries for a statistic with {r}.")
        self.bounds = None if bounds is None else read_bounds(bounds, self.names)
        self.null_values = {} if null_value is None else dict.fromkeys(self.names, null_value)

    def prepare(self) -> None:
        values = self._compute(self.counts, *(array for arrays in self.samples for array in arrays))
        self._pseudo, weights = values.reshape(len(values), -1), self.weights
        origin = self._pseudo[0 if weights is None else weights.argmax()]  # exact if all are equal
        self.start = origin + average(self._pseudo - origin, weights)

    def values(self, theta: Array) -> Array:
        return self._pseudo - theta

    def jacobian(self, theta: Array) -> Array:
        return -np.eye(len(theta))
