"""Means of a function of (gene, exposure) over a group: as observed, or with margins crossed."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Self

import numpy as np

from elframe.toolkit import Array, Indices
from elframe_casecontrol._risk import Points, Risk
from elframe_casecontrol._study import Group

MAX_PAIRS = 400_000_000
_CHUNK = 1 << 18


class _Counted:
    counts: Array

    def recounted(self, counts: Array) -> Self:
        other = copy.copy(self)
        other.counts = counts
        return other


class Observed(_Counted):
    """One sample: each subject's own gene and exposure."""

    n_samples = 1

    def __init__(self, group: Group, risk: Risk) -> None:
        self.counts, self._points = group.counts, risk.points(group.genes, group.exposures)

    def means(self, function: Callable[[Points], Array]) -> list[Array]:
        """For each sample, (k, rows): a (k, points) function's mean over pairs with each row."""
        return [function(self._points)]

    def weighted(self, weights: Sequence[Array]) -> Iterator[tuple[Points, Array]]:
        """The adjoint of `means`: points, with the weight that reaches each from the rows."""
        yield self._points, weights[0]


class Crossed(_Counted):
    """Two samples, genes and exposures, with every distinct pair of them visited in chunks."""

    n_samples = 2

    def __init__(self, group: Group, risk: Risk, max_pairs: float) -> None:
        self.counts, self._risk = group.counts, risk
        self._genes, gene_codes = distinct(group.genes)
        self._exposures, exposure_codes = distinct(group.exposures)
        self._codes = (gene_codes, exposure_codes)
        self.n_pairs = len(self._genes) * len(self._exposures)
        if self.n_pairs > max_pairs:
            raise ValueError(
                f"Crossing {len(self._genes)} distinct genes with {len(self._exposures)} distinct "
                f"exposures makes {self.n_pairs:.3g} pairs at every step, past the limit of "
                f"{max_pairs:.3g}. Round one margin, or raise max_pairs= to go ahead."
            )
        self._kept: list[tuple[slice, Points]] = []
        if self.n_pairs <= max(_CHUNK, 8 * len(self.counts)):
            self._kept = list(self.chunks())

    def chunks(self) -> Iterator[tuple[slice, Points]]:
        """Some genes at a time, each with every exposure."""
        yield from self._kept
        size = max(_CHUNK // len(self._exposures), 1)
        for first in range(0, 0 if self._kept else len(self._genes), size):
            chosen = slice(first, first + size)
            genes = np.repeat(self._genes[chosen], len(self._exposures), axis=0)
            exposures = np.tile(self._exposures, (len(self._genes[chosen]), 1))
            yield chosen, self._risk.points(genes, exposures)

    def _by_value(self, weights: Sequence[Array]) -> list[Array]:
        return [
            np.asarray(np.bincount(c, w), np.float64)
            for c, w in zip(self._codes, weights, strict=True)
        ]

    def means(self, function: Callable[[Points], Array]) -> list[Array]:
        of_gene, of_exposure = self._by_value([self.counts / self.counts.sum()] * 2)
        by_gene, by_exposure = [], np.zeros((1, 1))
        for chosen, points in self.chunks():
            values = function(points)
            grid = values.reshape(len(values), -1, len(of_exposure))
            by_gene.append(grid @ of_exposure)
            by_exposure = by_exposure + of_gene[chosen] @ grid
        margins = (np.hstack(by_gene), by_exposure)
        return [
            margin.take(codes, axis=1) for margin, codes in zip(margins, self._codes, strict=True)
        ]

    def weighted(self, weights: Sequence[Array]) -> Iterator[tuple[Points, Array]]:
        of_gene, of_exposure = self._by_value([self.counts / self.counts.sum()] * 2)
        on_gene, on_exposure = self._by_value(weights)
        for chosen, points in self.chunks():
            reach = np.outer(on_gene[chosen], of_exposure) + np.outer(of_gene[chosen], on_exposure)
            yield points, reach.ravel()


def distinct(columns: Array) -> tuple[Array, Indices]:
    """The distinct rows, and which of them each row is."""
    if columns.shape[1] > 1:
        rows, codes = np.unique(columns, axis=0, return_inverse=True)
        return rows, codes.ravel()
    values, codes = np.unique(columns[:, 0], return_inverse=True)
    return values[:, None], codes
