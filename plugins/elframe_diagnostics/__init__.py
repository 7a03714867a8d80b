"""Influence, residuals and goodness of fit, for every equation (Zhu, Ibrahim, Tang and Zhang)."""

from collections.abc import Callable

import elframe as el
from elframe_diagnostics._groups import GroupInfluence
from elframe_diagnostics._influence import Influence
from elframe_diagnostics._process import ResidualProcess
from elframe_diagnostics._residuals import Residuals
from elframe_diagnostics._specification import Information, Overidentification

__all__: list[str] = []


@el.hookimpl
def elframe_diagnostics() -> dict[str, Callable[..., el.Diagnostic]]:
    return {
        "group_influence": GroupInfluence,
        "influence": Influence,
        "information": Information,
        "overidentification": Overidentification,
        "residual_process": ResidualProcess,
        "residuals": Residuals,
    }
