"""Independent samples, each read under its own name."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elframe._data.labels import join_labels
from elframe._data.sample import Sample, read_sample
from elframe._data.weights import weights_by_sample
from elframe._support.types import Array, Indices


def read_two_samples(
    data: Mapping[str, Any], *, weights: Any = None, **options: Any
) -> dict[str, Sample]:
    """Read two independent samples by name, and check that their columns match.

    Parameters
    ----------
    data
        The two samples, by the names that errors should call them.
    weights
        A pair of frequencies, either of which may be None; or None.
    **options
        As for `read_sample`.
    """
    pairs = zip(data.items(), weights_by_sample(weights, tuple(data)), strict=True)
    samples = {name: read_sample({name: x}, weights=w, **options) for (name, x), w in pairs}
    check_same_columns(samples)
    return samples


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
