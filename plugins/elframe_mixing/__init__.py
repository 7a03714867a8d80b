"""Dependent data: density intervals under strong mixing, and blocks for any equation."""

from collections.abc import Callable

import elframe as el
from elframe_mixing._band import DensityBand, density_band
from elframe_mixing._blocks import blocks
from elframe_mixing._density import density
from elframe_mixing._examples import EXAMPLES

__all__ = ["DensityBand", "density_band"]
elframe_examples = EXAMPLES


@el.hookimpl
def elframe_equations() -> dict[str, Callable[..., el.EstimatingEquation]]:
    return {"blocks": blocks, "density": density}
