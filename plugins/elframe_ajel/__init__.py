"""Adjusted, balanced and transformed empirical likelihood, for any equation."""

from collections.abc import Callable

import elframe as el
from elframe_ajel._adjusters import Adjusted, Balanced, Transformed

__all__: list[str] = []


@el.hookimpl
def elframe_adjusters() -> dict[str, Callable[..., el.Adjuster]]:
    return {"ael": Adjusted, "balanced": Balanced, "transformed": Transformed}
