"""What the diagnostics share: refusals, the first-order expansion of the estimate, index plots."""

from typing import Any, NamedTuple

import numpy as np

import elframe as el
from elframe.toolkit import Array, Jacobian, get_axes, independent_columns, r_factor

_LABELLED = 5


def check_varies(fit: el.Fit) -> None:
    if fit.status is el.Status.DEGENERATE:
        raise el.IncompatibleError("The rows do not vary, so there is nothing to diagnose.")


def check_one_row_each(fit: el.Fit, diagnostic: str) -> None:
    rows = fit.model.observation_rows()
    if not np.array_equal(rows, np.arange(len(fit.probabilities))[:, None]):
        raise el.IncompatibleError(
            f"{diagnostic!r} needs one row for each observation, and here an observation stands "
            "behind several pseudo-values or shares one. Use 'influence'."
        )


class Part(NamedTuple):
    """One likelihood at the estimate, expanded as if the equations were true."""

    rows: Array
    weights: Array
    slopes: Jacobian
    """Along the columns of the covariance factor F."""
    whitener: Array
    """W with W W' the inverse of n S."""
    response: Array
    """S^-1 D F, so that ``F @ (g @ response)`` is A g / n."""


def expand(fit: el.Fit) -> list[Part]:
    model, parts = fit.model, []
    jacobians = model.jacobians(fit.estimate, fit.covariance_factor)
    for rows, weights, slopes in zip(
        model.rows(fit.estimate), model.weights, jacobians, strict=True
    ):
        rooted = rows * np.sqrt(weights)[:, None]
        kept = independent_columns(rooted)
        whitener = np.zeros((rows.shape[1], len(kept)))
        whitener[kept] = np.linalg.inv(r_factor(rooted[:, kept]))
        parts.append(
            Part(rows, weights, slopes, whitener, whitener @ (whitener.T @ slopes.total(weights)))
        )
    return parts


def most_extreme(labels: Any, sizes: Array, limit: float) -> tuple[Any, ...]:
    """The labels whose size exceeds ``limit``, largest first."""
    beyond = np.flatnonzero(sizes > limit)
    return tuple(labels[beyond[np.argsort(-sizes[beyond], kind="stable")]].tolist())


def index_plot(ax: Any, values: Array, labels: Any, limits: list[float], name: str) -> Any:
    """Values against position, with the most extreme beyond the limits labelled."""
    ax, sizes = get_axes(ax), np.nan_to_num(np.abs(values))
    ax.plot(values, ".", rasterized=len(values) > 10_000)
    for limit in limits:
        ax.axhline(limit, linestyle=":", color="grey")
    for position in np.argsort(-sizes)[:_LABELLED]:
        if sizes[position] > max(limits) and np.isfinite(values[position]):
            text = str(labels[position]).replace("$", r"\$")
            ax.annotate(
                text, (position, values[position]), xytext=(3, 3), textcoords="offset points"
            )
    ax.set(xlabel="observation", ylabel=name)
    return ax
