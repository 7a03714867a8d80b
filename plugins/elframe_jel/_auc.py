"""The area under the ROC curve, in O(n log n)."""

import functools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

import elframe as el
from elframe.toolkit import Array, Quantity, Sample, read_two_samples, suggest
from elframe_jel._pseudo import Counts, PseudoMean, pseudo_values
from elframe_jel._scores import read_scores

_TIE_SCORES = {"half": 0.5, "strict": 0.0}
_FOR_RANKS: dict[str, Any] = {"allow_infinite": True, "whole_weights": True}


def _tie_score(ties: str) -> float:
    if ties not in _TIE_SCORES:
        raise ValueError(f"Unknown ties={ties!r}. {suggest(ties, _TIE_SCORES)}")
    return _TIE_SCORES[ties]


def _placements(tie: float, counts: Counts, controls: Array, cases: Array) -> list[Array]:
    """The share of cases above each control, and of controls below each case."""
    orders = np.argsort(controls), np.argsort(cases)
    ordered = controls[orders[0]], cases[orders[1]]  # sorted keys make the searches quick
    placements = []
    for own, other in ((0, 1), (1, 0)):
        below: Any = ordered[other].searchsorted(ordered[own], "left")
        not_above: Any = ordered[other].searchsorted(ordered[own], "right")
        total = len(ordered[other])
        if counts is not None:
            running = np.append(0.0, np.cumsum(counts[other][orders[other]]))
            below, not_above, total = running[below], running[not_above], running[-1]
        wins = total - not_above if own == 0 else below
        shares = np.empty(len(wins))
        shares[orders[own]] = (wins + tie * (not_above - below)) / total
        placements.append(shares)
    return placements


def _auc(tie: float, counts: Counts, controls: Array, cases: Array) -> Array:
    return pseudo_values(_placements(tie, counts, controls, cases), weights=counts)


def _auc_difference(tie: float, counts: Counts, controls: Array, cases: Array) -> Array:
    first, second = (_placements(tie, counts, controls[:, k], cases[:, k]) for k in range(2))
    return pseudo_values([a - b for a, b in zip(first, second, strict=True)], weights=counts)


class TwoGroups(PseudoMean):
    """A statistic of controls and cases."""

    @property
    def description(self) -> dict[str, str]:
        return dict(zip(("controls", "cases"), map(str, self.sample_sizes), strict=True))


class Auc(TwoGroups):
    """The AUC, which can bound itself where the groups do not overlap and the rows are constant."""

    def __init__(self, groups: Mapping[str, Sample], ties: str, separation_bound: bool) -> None:
        compute, half = functools.partial(_auc, _tie_score(ties)), ties == "half"
        super().__init__("auc", groups, compute, (0, 1), null_value=0.5 if half else None)
        self._separation_bound = separation_bound
        if half:
            self.derived = (Quantity("Somers' D", np.array([2.0]), -1.0, null_value=0.0),)

    @property
    def _separated(self) -> bool:
        return self.start[0] in (0.0, 1.0)

    @property
    def degenerate_advice(self) -> str | None:
        if self._separated and not self._separation_bound:
            return "The groups do not overlap; separation_bound=True gives a one-sided bound."
        return None

    def degenerate_interval(self, confidence_level: float) -> Array | None:
        """Clopper and Pearson's interval for k successes in k trials.

        Complete separation implies that the case wins in each of k = min(sizes) disjoint, and so
        independent, pairs. Its chance is therefore at most AUC ** k, whatever the distributions.
        """
        if not (self._separated and self._separation_bound):
            return None
        bound = ((1 - confidence_level) / 2) ** (1 / min(self.sample_sizes))
        return np.array([[bound, 1.0] if self.start[0] else [0.0, 1 - bound]])

    def notes(self, fit: el.Fit) -> list[str]:
        if not self._separated:
            return []
        return [
            self.degenerate_advice
            or "The groups do not overlap, so the interval is the distribution-free bound of "
            f"Clopper and Pearson for {min(self.sample_sizes)} independent pairs."
        ]


def auc(
    controls: Any,
    cases: Any,
    *,
    ties: Literal["half", "strict"] = "half",
    separation_bound: bool = False,
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> Auc:
    """The area under the ROC curve: the chance that a case scores higher than a control.

    The direction is never flipped, so the area can be below 1/2.

    Parameters
    ----------
    controls, cases
        The scores of each group: numbers, which may be infinite, or ordered categories.
    ties
        ``"half"`` counts a tie as 1/2, and ``"strict"`` as 0.
    separation_bound
        An area of exactly 0 or 1 has no interval. If True, give it a one-sided bound that holds
        for any distributions: ((1 - confidence_level) / 2) ** (1 / the smaller group's size).
    weights
        Frequencies: a pair of arrays, for the controls and the cases.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop missing scores.
    """
    groups = read_scores(controls, cases, weights=weights, nan_policy=nan_policy, **_FOR_RANKS)
    return Auc(groups, ties, separation_bound)


def auc_difference(
    controls: Any,
    cases: Any,
    *,
    ties: Literal["half", "strict"] = "half",
    weights: Any = None,
    nan_policy: Literal["raise", "omit"] = "raise",
) -> TwoGroups:
    """The AUC of a first marker less that of a second, measured on the same subjects.

    Parameters
    ----------
    controls, cases
        Two columns each, one for each marker: numbers or ordered categories.
    ties
        ``"half"`` counts a tie as 1/2, and ``"strict"`` as 0.
    weights
        Frequencies: a pair of arrays, for the controls and the cases.
    nan_policy
        ``"raise"``, or ``"omit"`` to drop subjects with a missing score.
    """
    compute = functools.partial(_auc_difference, _tie_score(ties))
    data = {"controls": controls, "cases": cases}
    groups = read_two_samples(
        data, weights=weights, nan_policy=nan_policy, ordinal=True, **_FOR_RANKS
    )
    if (shape := groups["controls"]["controls"].shape)[1] != 2:
        raise ValueError(f"controls has shape {shape}; give two columns, one for each marker.")
    return TwoGroups("auc_difference", groups, compute, (-1, 1), null_value=0.0)
