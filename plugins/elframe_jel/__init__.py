"""Jackknife empirical likelihood for U-statistics and other smooth statistics."""

from collections.abc import Callable

import elframe as el
from elframe_jel._auc import auc, auc_difference
from elframe_jel._examples import EXAMPLES
from elframe_jel._general import jackknife, ustatistic
from elframe_jel._kendall import kendall
from elframe_jel._pseudo import JackknifeEquation, pseudo_values
from elframe_jel._scores import read_scores
from elframe_jel._spread import gini, gini_mean_difference, pwm
from elframe_jel._tuples import kernel_means

__all__ = ["JackknifeEquation", "kernel_means", "pseudo_values", "read_scores"]
elframe_examples = EXAMPLES


@el.hookimpl
def elframe_equations() -> dict[str, Callable[..., el.EstimatingEquation]]:
    return {
        "auc": auc,
        "auc_difference": auc_difference,
        "gini": gini,
        "gini_mean_difference": gini_mean_difference,
        "jackknife": jackknife,
        "kendall": kendall,
        "pwm": pwm,
        "ustatistic": ustatistic,
    }
