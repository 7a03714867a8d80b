"""Any equation on clustered data: ordinary empirical likelihood on the clusters' totals."""

import copy
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

import elframe as el
from elframe.toolkit import Array, Indices, Model
from elframe_sampling._columns import match_columns, object_array, sample_of_each
from elframe_sampling._totals import Totals, TotalsEquation, summing_matrices

_FEW_CLUSTERS = 50


class Clusters(TotalsEquation):
    """One row for each cluster. The clusters are its observations, to resample and to delete.

    If no cluster crosses the samples of the inner equation, they stay separate samples.
    """

    name = "clusters"
    handles = ("dependent", "take", "weights")

    def __init__(self, equation: Any, ids: Any, nan_policy: str) -> None:
        super().__init__(equation)
        if hasattr(equation, "design_df"):
            raise el.IncompatibleError("A survey has its own clusters: give cluster= to 'survey'.")
        matched = match_columns(self.inner, {"ids": ids}, groups=["ids"], nan_policy=nan_policy)
        self.n_omitted = getattr(equation, "n_omitted", 0) + matched.n_omitted
        found = matched.sample.groups["ids"]
        groups = np.append(found.codes, -1)[matched.rows]
        if matched.n_omitted and self.inner.rebuilds:
            by_sample = np.split(groups >= 0, np.cumsum(self.inner.sample_sizes)[:-1])
            self.inner = Model(equation.take(*map(np.flatnonzero, by_sample)))
            groups = groups[groups >= 0]
        self._group(groups, object_array(found.levels))
        self._check_enough()

    def _group(self, groups: Indices, labels: NDArray[Any]) -> None:
        """Number the clusters that are not empty, sample by sample, and set up their totals."""
        model = self.inner
        counts = _counts_by_sample(model, groups, len(labels))
        self._n_crossing = int(((counts > 0).sum(axis=0) > 1).sum())
        self._clusters_by_sample = tuple((counts > 0).sum(axis=1).tolist())
        if self._n_crossing:
            order = np.flatnonzero(counts.any(axis=0))
            self.sample_sizes: tuple[int, ...] = (len(order),)
        else:
            order, self.sample_sizes = np.nonzero(counts)[1], self._clusters_by_sample
        numbers = np.full(len(labels) + 1, -1)
        numbers[order] = np.arange(len(order))
        self._groups, self.labels = numbers[groups], labels[order]
        self._sizes = counts.sum(axis=0)[order]
        self.n_subjects, self._n_independent = float(self._sizes.sum()), len(order)

        matrices = summing_matrices(model, self._groups, np.ones(len(groups)), len(order))
        if len(self.sample_sizes) > 1 and self._has_a_likelihood_for_each_sample():
            edges = np.cumsum([0, *self.sample_sizes])
            own = [matrix[edges[k] : edges[k + 1]] for k, matrix in enumerate(matrices)]
            self._totals = [Totals(model, {k: matrix}) for k, matrix in enumerate(own)]
        else:
            self._totals = [Totals(model, dict(enumerate(matrices)))]

    def _has_a_likelihood_for_each_sample(self) -> bool:
        return self.inner.sample_sizes == tuple(n for n, _ in self.inner.shapes)

    def _check_enough(self) -> None:
        """Refuse clusters too few for their totals to show the variance of every equation."""
        if (fewest := min(self._clusters_by_sample)) < 2:
            raise ValueError(f"Too few clusters: {fewest}, where each sample needs at least 2.")
        shapes = [totals.shape for totals in self._totals]
        if self._has_a_likelihood_for_each_sample():
            shapes += zip(self._clusters_by_sample, (r for _, r in self.inner.shapes), strict=True)
        for count, r in shapes:
            if count <= r:
                raise ValueError(
                    f"Too few clusters: {count}, where {r} equations need at least {r + 1}. In "
                    "place of a dummy for each cluster, subtract each cluster's means from the "
                    "response and the other predictors, and fit with no intercept. Dummies for "
                    "periods count as equations too: in a balanced panel, subtract the periods' "
                    "means as well."
                )

    def rebuilt(self, *indices: Indices) -> Self:
        """The pseudo-values made anew from whole clusters; one drawn twice counts as two."""
        firsts = np.cumsum([0, *self.sample_sizes[:-1]])
        chosen = np.concatenate([i + first for i, first in zip(indices, firsts, strict=True)])
        observations, groups = _members(self._groups, chosen)
        samples = sample_of_each(self.inner)[observations]
        by_sample = [samples == k for k in range(len(self.inner.sample_sizes))]
        offsets = np.cumsum([0, *self.inner.sample_sizes])
        other = copy.copy(self)
        other.inner = self.inner.take(
            [observations[flags] - offsets[k] for k, flags in enumerate(by_sample)]
        )
        other._group(np.concatenate([groups[flags] for flags in by_sample]), self.labels[chosen])
        return other

    @property
    def description(self) -> dict[str, str]:
        inner = getattr(self.inner.equation, "description", None) or {}
        return {**inner, "clusters": str(len(self.labels))}

    def notes(self, fit: el.Fit) -> list[str]:
        least, most = self._sizes.min(), self._sizes.max()
        sizes = f"{least:.12g}" if least == most else f"{least:.12g} to {most:.12g}"
        line = f"{self.n_subjects:.12g} observations in {len(self.labels)} clusters of {sizes}"
        if self._n_crossing:
            line += f"; {self._n_crossing} of the clusters cross the samples"
        lines = [f"{line}.", *super().notes(fit)]
        if min(self._clusters_by_sample) < _FEW_CLUSTERS and fit.calibrator in ("chi2", "f"):
            better = "satterthwaite" if self.breakpoints is None else "bootstrap"
            lines.append(f'With fewer than {_FEW_CLUSTERS} clusters, prefer calibrator="{better}".')
        return lines


def _counts_by_sample(model: Model, groups: Indices, n_groups: int) -> Array:
    """(samples, clusters): the number of observations, counted with their frequencies."""
    frequencies = np.ones(len(groups))
    if model.weighted and getattr(model.equation, "observation_rows", None) is None:
        frequencies = np.concatenate(model.weights)
    edges = np.cumsum(model.sample_sizes)[:-1]
    samples = zip(np.split(groups + 1, edges), np.split(frequencies, edges), strict=True)
    return np.array([np.bincount(g, w, n_groups + 1)[1:] for g, w in samples])


def _members(groups: Indices, chosen: Indices) -> tuple[Indices, Indices]:
    """The observations of each chosen cluster in turn, and the turn that each belongs to."""
    order = np.argsort(groups, kind="stable")
    firsts = np.searchsorted(groups[order], chosen, side="left")
    sizes = np.searchsorted(groups[order], chosen, side="right") - firsts
    turns = np.repeat(np.arange(len(chosen)), sizes)
    within = np.arange(len(turns)) - (np.cumsum(sizes) - sizes)[turns]
    return order[firsts[turns] + within], turns


def clusters(
    equation: Any, ids: Any, *, nan_policy: Literal["raise", "omit"] = "raise"
) -> Clusters:
    """Any equation on clustered data, such as patients within clinics or years within firms.

    The rows are summed within each cluster. With as many equations as parameters the estimate is
    unchanged. The bootstrap and the diagnostics work on whole clusters. With fewer than about 50
    clusters, use ``calibrator="satterthwaite"``.

    Parameters
    ----------
    equation
        An equation, such as ``el.equation("mean", x)``.
    ids
        The cluster of each row of the equation's data, omitted rows included: numbers, text, dates
        or categories, in any order. For several samples, give a column for each, or one for all of
        them end to end. An id that occurs in two samples is one cluster.
    nan_policy
        ``"omit"`` drops the observations that have no id.

    Examples
    --------
    >>> import elframe as el
    >>> weights = el.equation("mean", [3, 4, 8, 9, 5, 6, 1, 4])
    >>> fit = el.fit("clusters", weights, ["a", "a", "b", "b", "c", "c", "d", "d"])
    >>> fit.params, fit.n
    ({'mean': 5.0}, 4.0)
    """
    return Clusters(equation, ids, nan_policy)
