"""The joint influence of several observations, which one at a time can hide."""

import concurrent.futures
from collections.abc import Iterable, Sequence
from typing import Any

import attrs
import numpy as np

import elframe as el
from elframe.toolkit import Array, Indices, Progress, Report, check_count, get_axes
from elframe_diagnostics._common import most_extreme
from elframe_diagnostics._deletion import observation_scores, one_step, refitted, usual_distance


@attrs.frozen(eq=False, repr=False)
class GroupReport(Report):
    groups: tuple[tuple[Any, ...], ...]
    deleted_estimates: Array
    cook: Array
    displacement: Array
    curvature: Array

    def plot(self, ax: Any = None) -> Any:
        """Draw each group's Cook's distance beside the sum of its members', and return the axes."""
        ax, places = get_axes(ax), -np.arange(len(self.groups))
        ax.barh(places + 0.2, self.cook, height=0.4, label="together")
        ax.barh(places - 0.2, self.table["separately"], height=0.4, label="one at a time, summed")
        ax.set_yticks(places, [", ".join(map(str, g)).replace("$", r"\$") for g in self.groups])
        ax.set(xlabel="cook")
        ax.legend()
        return ax


@attrs.frozen(kw_only=True)
class GroupInfluence:
    """How much deleting sets of observations moves the estimate; by default, the top pairs.

    The report has ``groups``, ``deleted_estimates``, ``cook``, ``displacement`` and ``curvature``.
    Its table sets ``cook`` beside ``separately``, the sum of the members' one-step distances: a
    group far above that masks itself.

    Parameters
    ----------
    groups
        Sets of observations by their labels, which are positions unless the data had an index.
    positions
        Take the members of ``groups`` as positions, whatever the labels.
    top
        Without ``groups``, how many of the most influential pairs, by one step, to report.
    threshold
        Flag a group whose distance exceeds this many times p / n for each member.
    exact, max_refits, executor, progress
        As for ``"influence"``.
    """

    groups: Sequence[Iterable[Any]] | None = None
    positions: bool = False
    top: int = 10
    threshold: float = attrs.field(default=4.0, converter=float)
    exact: bool = False
    max_refits: int = 20_000
    executor: concurrent.futures.Executor | None = None
    progress: Progress = False

    def diagnose(self, fit: el.Fit) -> GroupReport:
        model, (directions, scores) = fit.model, observation_scores(fit, self.exact)
        if self.groups is not None:
            sets = _locate(self.groups, np.arange(len(scores)) if self.positions else model.labels)
        elif np.isnan(scores).any():
            raise el.IncompatibleError("A step function cannot rank pairs. Name some with groups=.")
        else:
            sets = list(top_pairs(scores, check_count(self.top, "top")))
        deletion = one_step(fit, directions, np.array([scores[s].sum(axis=0) for s in sets]))
        curvature = 2 * deletion.cook
        if self.exact:
            deletion = refitted(
                fit, directions, sets, self.max_refits, self.executor, self.progress
            )
        groups = tuple(tuple(model.labels[members].tolist()) for members in sets)
        labels = np.fromiter(groups, dtype=object, count=len(groups))
        columns = {
            "cook": deletion.cook,
            "displacement": deletion.displacement,
            "curvature": curvature,
        }
        separately = [(scores[members] ** 2).sum() for members in sets]
        title = f"Group influence, by {'exact' if self.exact else 'one-step'} deletion"
        table = el.Table({**columns, "separately": separately}, labels, title)
        sizes = deletion.per_member(np.array([len(members) for members in sets], dtype=float))
        flagged = most_extreme(labels, sizes, self.threshold * usual_distance(fit))
        return GroupReport(table, flagged, groups, deletion.estimates, *columns.values())


def _locate(groups: Sequence[Iterable[Any]], labels: Any) -> list[Indices]:
    places: dict[Any, list[int]] = {}
    for position, label in enumerate(labels.tolist()):
        places.setdefault(label, []).append(position)
    sets = []
    for group in groups:
        if (
            isinstance(group, str)
            or not isinstance(group, Iterable)
            or not (members := list(group))
        ):
            raise ValueError(
                f"groups must be a list of lists of observations; got {group!r} in it."
            )
        if unknown := [member for member in members if member not in places]:
            raise ValueError(
                f"No observation has the label {unknown[0]!r}; labels look like {labels[0]!r}. "
                "Pass positions=True to count from 0 instead."
            )
        sets.append(np.unique(np.concatenate([places[member] for member in members])))
    if not sets:
        raise ValueError("groups is empty; leave it out to get the most influential pairs.")
    return sets


def top_pairs(scores: Array, count: int) -> Indices:
    """The pairs with the longest summed score, longest first, in O(n) memory.

    With the scores in order of length, a pair can be no longer than the sum of two lengths, so
    the search ends after a few rows.
    """
    lengths = np.sqrt(np.einsum("im,im->i", scores, scores))
    order = np.argsort(-lengths, kind="stable")
    rising = -lengths[order]
    pairs, sizes = np.empty((0, 2), dtype=np.intp), np.empty(0)
    for rank, first in enumerate(order):
        needed = sizes[-1] * (1 + 1e-12) if len(sizes) == count else -np.inf
        partners = order[rank + 1 : rising.searchsorted(lengths[first] - needed)]
        if not len(partners):
            break
        sizes = np.append(sizes, np.linalg.norm(scores[partners] + scores[first], axis=1))
        pairs = np.vstack([pairs, np.column_stack([np.full(len(partners), first), partners])])
        best = np.argsort(-sizes, kind="stable")[:count]
        pairs, sizes = pairs[best], sizes[best]
    return np.sort(pairs, axis=1)
