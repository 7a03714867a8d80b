"""Independent samples, each read under its own name."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elframe._data.labels import join_labels
from elframe._data.sample import Sample, read_sample
from elframe._data.weights import weights_by_sample
from elframe._errors import warn
from elframe._support.types import Array, Indices

_GROUP_LABELS = ([0, 1], [-1, 1], [1, 2])
_MOST_GRADES = 10  # on a shorter scale, one sample may well use just two values


def read_two_samples(
    data: Mapping[str, Any], *, weights: Any = None, **options: Any
) -> dict[str, Sample]:
    """Read two independent samples, and check that their columns match.

    It warns if they look like one variable and its group labels.

    Parameters
    ----------
    data
        The two samples, by the names that errors should call them: ``{"x": x, "y": y}``.
    weights
        A pair of frequencies, either of which may be None; or None.
    **options
        As for `read_sample`.

    Returns
    -------
    dict
        A `Sample` under each name, which holds its array under that name too.

    Examples
    --------
    >>> from elframe.toolkit import read_two_samples
    >>> samples = read_two_samples({"x": [1, 2, 4], "y": [3, 5]}, vectors=["x", "y"])
    >>> samples["y"]["y"], samples["x"].n
    (array([3., 5.]), 3.0)
    """
    if not isinstance(data, Mapping) or len(data) != 2:
        raise TypeError("data must be a dict of two samples by name, as {'x': x, 'y': y} is.")
    pairs = zip(data.items(), weights_by_sample(weights, tuple(data)), strict=True)
    samples = {name: read_sample({name: x}, weights=w, **options) for (name, x), w in pairs}
    check_same_columns(samples)
    _warn_if_labels(samples)
    return samples


def _warn_if_labels(samples: Mapping[str, Sample]) -> None:
    """A table with a column of values and a column of groups is the usual form of two samples."""
    if len({len(sample.input_index) for sample in samples.values()}) > 1:
        return
    for name, other in itertools.permutations(samples):
        labels, values = samples[name][name], samples[other][other]
        may_be_labels = labels.size == len(labels) and abs(labels.flat[0]) in (0, 1, 2)
        if not may_be_labels or (levels := np.unique(labels).tolist()) not in _GROUP_LABELS:
            continue
        if len(np.unique(values)) > _MOST_GRADES:
            first, second = (f"{other}[{name} == {level:g}]" for level in levels)
            warn(
                f"{name} holds only {levels[0]:g} and {levels[1]:g}, as labels do. The arguments "
                f"are the two samples, not values and their groups: give {first} and {second}."
            )


class TwoSampleEquation:
    """Base for an equation with a likelihood for each sample of `read_two_samples`.

    It passes on the weights, labels and omissions, and puts the sizes in the summary.
    """

    def __init__(self, samples: Mapping[str, Sample]) -> None:
        given = tuple(sample.weights for sample in samples.values())
        self.weights: tuple[Array | None, ...] | None = None
        if any(weights is not None for weights in given):
            self.weights = given
        self._labels = {name: sample.labels for name, sample in samples.items()}
        self.n_omitted = sum(sample.n_omitted for sample in samples.values())
        self.kept, self.input_index = join_inputs(samples.values())
        sizes = " and ".join(f"{sample.n:.12g}" for sample in samples.values())
        self.description = {"sample sizes": sizes}

    @property
    def labels(self) -> NDArray[Any]:
        """The label of each observation, samples end to end."""
        return join_labels(self._labels)


def check_same_columns(samples: Mapping[str, Sample]) -> None:
    """Refuse two samples, each read under its own name, whose columns do not match."""
    (name, first), (other, second) = samples.items()
    widths, columns = (first[name].shape[1:], second[other].shape[1:]), first.columns[name]
    if widths[0] != widths[1]:
        raise ValueError(
            f"{name} has {widths[0][0]} columns and {other} {widths[1][0]}; make them match."
        )
    if columns and len(columns) > 1 and second.columns[other] not in (None, columns):
        raise ValueError(
            f"{name} has the columns {columns} and {other} {second.columns[other]}; make them "
            "match."
        )
    scales = first.ordinal.get(name, {}), second.ordinal.get(other, {})
    if scales[0] != scales[1]:
        listed = [" and ".join(map(str, scale.values())) or "none" for scale in scales]
        raise ValueError(
            f"The ordered categories of {name} are {listed[0]}, and those of {other} {listed[1]}. "
            "Give both the same categories in the same order."
        )


def join_inputs(samples: Iterable[Sample]) -> tuple[Indices, Any]:
    """``kept`` and ``input_index`` for an equation on several samples, inputs end to end."""
    kept, indexes, n = [], [], 0
    for sample in samples:
        kept.append(n + sample.kept)
        indexes.append(sample.input_index)
        n += len(sample.input_index)
    if any(isinstance(index, range) for index in indexes):
        return np.concatenate(kept), range(n)
    return np.concatenate(kept), indexes[0].append(indexes[1:])
