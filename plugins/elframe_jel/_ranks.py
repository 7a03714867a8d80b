"""Statistics of ranks, in O(n log n): the area under the ROC curve, and Kendall's tau."""

import functools
from typing import Any

import numpy as np

from elframe.toolkit import Array, Indices, Sample, check_same_columns, read_sample, suggest
from elframe_jel._pseudo import PseudoMean, pseudo_values

_TIE_SCORES = {"half": 0.5, "strict": 0.0}


def _read_groups(controls: Any, cases: Any, columns: int, nan_policy: str) -> dict[str, Sample]:
    groups = {}
    for name, scores in {"controls": controls, "cases": cases}.items():
        vectors = [name] if columns == 1 else []
        groups[name] = read_sample(
            {name: scores}, vectors=vectors, nan_policy=nan_policy, allow_infinite=True
        )
        if columns > 1 and groups[name][name].shape[1] != columns:
            shape = groups[name][name].shape
            raise ValueError(f"{name} has shape {shape}; give two columns, one for each marker.")
    check_same_columns(groups)
    return groups


def _tie_score(ties: str) -> float:
    if ties not in _TIE_SCORES:
        raise ValueError(f"Unknown ties={ties!r}. {suggest(ties, _TIE_SCORES)}")
    return _TIE_SCORES[ties]


def _placements(tie: float, controls: Array, cases: Array) -> list[Array]:
    """The share of cases above each control, and of controls below each case."""
    orders = np.argsort(controls), np.argsort(cases)
    low, high = controls[orders[0]], cases[orders[1]]  # sorted keys make the searches quick
    above, below = np.empty(len(low)), np.empty(len(high))
    left, right = high.searchsorted(low, "left"), high.searchsorted(low, "right")
    above[orders[0]] = (len(high) - right + tie * (right - left)) / len(high)
    left, right = low.searchsorted(high, "left"), low.searchsorted(high, "right")
    below[orders[1]] = (left + tie * (right - left)) / len(low)
    return [above, below]


def _auc(tie: float, controls: Array, cases: Array) -> Array:
    return pseudo_values(_placements(tie, controls, cases))


def _auc_difference(tie: float, controls: Array, cases: Array) -> Array:
    first, second = (_placements(tie, controls[:, k], cases[:, k]) for k in range(2))
    return pseudo_values([a - b for a, b in zip(first, second, strict=True)])


def auc(controls: Any, cases: Any, *, ties: str = "half", nan_policy: str = "raise") -> PseudoMean:
    """The area under the ROC curve: the chance that a case scores higher than a control.

    The direction is never flipped, so the area can be below 1/2.

    Parameters
    ----------
    controls, cases
        The scores of each group, which may be infinite.
    ties
        ``"half"`` counts a tie as 1/2, and ``"strict"`` as 0.
    """
    compute = functools.partial(_auc, _tie_score(ties))
    return PseudoMean("auc", _read_groups(controls, cases, 1, nan_policy), compute, (0, 1))


def auc_difference(
    controls: Any, cases: Any, *, ties: str = "half", nan_policy: str = "raise"
) -> PseudoMean:
    """The AUC of a first marker less that of a second, measured on the same subjects.

    Parameters
    ----------
    controls, cases
        Two columns each, one for each marker.
    ties
        ``"half"`` counts a tie as 1/2, and ``"strict"`` as 0.
    """
    compute = functools.partial(_auc_difference, _tie_score(ties))
    groups = _read_groups(controls, cases, 2, nan_policy)
    return PseudoMean("auc_difference", groups, compute, (-1, 1))


def _smaller_before(ranks: Indices) -> Indices:
    """For each entry, how many earlier ones are strictly smaller: one stable split for each bit."""
    n = len(ranks)
    counts, origins, steps = np.zeros(n, dtype=np.intp), np.arange(n), np.arange(n)
    for bit in reversed(range(int(ranks.max()).bit_length())):
        prefix, high = ranks >> (bit + 1), (ranks >> bit) & 1 == 1
        group_start = np.maximum.accumulate(steps * np.append(True, prefix[1:] != prefix[:-1]))
        low_before = np.cumsum(~high) - ~high
        counts += high * (low_before - low_before[group_start])
        order = np.append(np.flatnonzero(~high), np.flatnonzero(high))
        ranks, counts, origins = ranks[order], counts[order], origins[order]
    result = np.empty_like(counts)
    result[origins] = counts
    return result


def _kendall(x: Array, y: Array) -> Array:
    balance = np.zeros(len(x))
    x_ranks, y_ranks = (np.unique(column, return_inverse=True)[1] for column in (x, y))
    for x_sign in (1, -1):
        for y_sign, ranks in ((1, y_ranks), (-1, y_ranks.max() - y_ranks)):
            order = np.lexsort((-ranks, x_sign * x_ranks))  # so a tie in x is never counted
            balance[order] += x_sign * y_sign * _smaller_before(ranks[order])
    return pseudo_values([balance / (len(x) - 1)], 2)


def kendall(x: Any, y: Any, *, nan_policy: str = "raise") -> PseudoMean:
    """Kendall's tau-a: the chance that two pairs agree in order, less the chance they disagree.

    Parameters
    ----------
    x, y
        Paired columns, which may be infinite. A tie counts as neither.
    """
    data = {"x": x, "y": y}
    sample = read_sample(data, vectors=data, nan_policy=nan_policy, allow_infinite=True, min_rows=3)
    return PseudoMean("kendall", {"pairs": sample}, _kendall, (-1, 1))
