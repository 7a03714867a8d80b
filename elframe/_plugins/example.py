"""Examples, with which a plugin shows the testing kit and applications how to call its methods."""

from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np


@attrs.frozen(eq=False)
class Example:
    """How to call a method. A plugin lists these, by method name, as ``elframe_examples``.

    Attributes
    ----------
    simulate
        For an equation, ``simulate(rng)`` returns a tuple of its data.
    truth
        The parameters behind those data, as `elframe.coverage` takes them. With it, the testing
        kit checks Wilks' theorem.
    options
        The keyword options for the factory.
    """

    simulate: Callable[[np.random.Generator], tuple[Any, ...]] | None = None
    truth: Any = None
    options: Mapping[str, Any] = attrs.Factory(dict)
