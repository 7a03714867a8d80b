"""Optional dependencies, imported on first use, and the plotting that several results share."""

import importlib
from typing import Any

import numpy as np
from scipy import special


def require(module: str, extra: str) -> Any:
    """Import ``module``, or raise an ImportError that names the extra which provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"This needs {package}, from the extra elframe[{extra}]. Run `pip install {package}`, "
            f'or `pip install ".[{extra}]"` in a checkout of elframe.'
        ) from error


def get_axes(ax: Any = None) -> Any:
    """``ax``, or new matplotlib axes if it is None."""
    if ax is not None:
        return ax
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]


def plot_pvalue(ax: Any, statistic: float, df: int, pvalue: float) -> Any:
    """Mark a test's result on the upper tail of chi-squared, and return the axes."""
    ax = get_axes(ax)
    grid = np.linspace(0, 1.2 * max(special.chdtri(df or 1, 0.01), statistic), 200)
    ax.plot(grid, special.chdtrc(df, grid), label=f"chi-squared, {df} df")
    ax.plot(statistic, pvalue, "o", label="observed")
    ax.set(xlabel="statistic", ylabel="p-value")
    ax.legend()
    return ax
