"""F, Bartlett and bootstrap calibration, which mend under-coverage in small samples."""

from collections.abc import Callable

import elframe as el
from elframe_calibration._calibrators import Bartlett, Bootstrap, Fisher
from elframe_calibration._laws import SimulatedLaw
from elframe_calibration._resampling import Resampler

__all__ = ["Resampler", "SimulatedLaw"]


@el.hookimpl
def elframe_calibrators() -> dict[str, Callable[..., el.Calibrator]]:
    return {"bartlett": Bartlett, "bootstrap": Bootstrap, "f": Fisher}
