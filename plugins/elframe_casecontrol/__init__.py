"""Case-control studies in which gene and environment are independent among the controls."""

from collections.abc import Callable

import elframe as el
from elframe_casecontrol._examples import EXAMPLES
from elframe_casecontrol._identified import case_control, odds_ratios
from elframe_casecontrol._independence import Independence
from elframe_casecontrol._ratio import case_control_ratio
from elframe_casecontrol._study import split_by_status

__all__ = ["odds_ratios", "split_by_status"]
elframe_examples = EXAMPLES


@el.hookimpl
def elframe_equations() -> dict[str, Callable[..., el.EstimatingEquation]]:
    return {"case_control": case_control, "case_control_ratio": case_control_ratio}


@el.hookimpl
def elframe_diagnostics() -> dict[str, Callable[..., el.Diagnostic]]:
    return {"independence": Independence}
