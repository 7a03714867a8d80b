"""The scores of controls and cases, which users often confuse with class labels and scores."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from elframe.toolkit import (
    Array,
    Sample,
    check_same_columns,
    quietly,
    read_sample,
    warn,
    weights_by_sample,
)

_CLASS_LABELS = ([0, 1], [-1, 1], [1, 2])
_SPLIT_THE_SCORES = (
    "The arguments are the scores of the controls and of the cases, not class labels and scores "
    "as in scikit-learn: give scores[labels == control] and scores[labels == case]."
)


def read_scores(
    controls: Any, cases: Any, *, weights: Any = None, **options: Any
) -> dict[str, Sample]:
    """Read one marker for an ROC method, and object to class labels in place of a group's scores.

    Parameters
    ----------
    controls, cases
        The scores of each group: numbers, or ordered categories, which count from 0.
    weights, **options
        As for `elframe.toolkit.read_two_samples`.
    """
    given, groups = {"controls": controls, "cases": cases}, {}
    for name, counts in zip(given, weights_by_sample(weights, tuple(given)), strict=True):
        try:
            groups[name] = read_sample(
                {name: given[name]}, vectors=[name], weights=counts, ordinal=True, **options
            )
        except TypeError as error:
            if _has_two_levels(given[name]):
                raise TypeError(f"{error} {_SPLIT_THE_SCORES}") from None
            raise
    if weights is None:
        _check_not_labels(groups)
    check_same_columns(groups)
    return groups


def _has_two_levels(column: Any) -> bool:
    try:
        with quietly():
            sample = read_sample({"labels": column}, groups=["labels"], nan_policy="omit")
    except (TypeError, ValueError):
        return False
    return len(sample.groups["labels"].levels) == 2


def _check_not_labels(groups: Mapping[str, Sample]) -> None:
    """Warn if one argument looks like the class labels of the subjects that the other scores."""
    controls, cases = groups.values()
    indexes = controls.input_index, cases.input_index
    labelled = not any(isinstance(index, range) for index in indexes)
    if len(indexes[0]) != len(indexes[1]) or (labelled and not indexes[0].equals(indexes[1])):
        return
    names = controls.columns["controls"], cases.columns["cases"]
    two_columns = None not in names and names[0] != names[1]
    for name, other in (("controls", "cases"), ("cases", "controls")):
        labels, scores = groups[name][name], groups[other][other]
        if not _is_two_classes(labels):
            continue
        if bool(groups[name].ordinal.get(name)) != bool(groups[other].ordinal.get(other)):
            raise ValueError(f"Only one argument holds ordered categories. {_SPLIT_THE_SCORES}")
        levels = np.unique(scores)
        # A small group can use just two grades of the short scale on which both are rated.
        graded = (levels == np.rint(levels)).all() and 0 <= levels[0] <= levels[-1] <= 10
        one_scale = (
            len(levels) <= 2 or (graded and len(labels) < 30) or groups[name].ordinal.get(name)
        )
        if two_columns or not one_scale:
            low, high = labels.min(), labels.max()
            warn(f"{name} holds only {low:g} and {high:g}, as labels do. {_SPLIT_THE_SCORES}")
            return


def _is_two_classes(x: Array) -> bool:
    return abs(x[0]) in (0, 1, 2) and np.unique(x).tolist() in _CLASS_LABELS
