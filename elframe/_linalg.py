"""Linear algebra on tall matrices that does not depend on the units of their columns."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from elframe._types import Array, Indices

# A column this close to the span of the others is redundant. The limit leaves room for the
# rounding in data that lie a million standard deviations from zero.
RANK_TOLERANCE = 1e-9
_CACHED_ELEMENTS = 1 << 15


def gram(rows: Array, scale: Array, root_weights: Array | None = None) -> tuple[Array, Array]:
    """Return ``sum w s^2 g g'`` and ``sum w s g``, in pieces that stay in the cache."""
    n, r = rows.shape
    piece = max(_CACHED_ELEMENTS // r, 512)
    if n <= 2 * piece:
        factor = scale if root_weights is None else scale * root_weights
        scaled = np.multiply(rows.T, factor, order="C")
        total = scale.dot(rows) if root_weights is None else scaled.dot(root_weights)
        return scaled.dot(scaled.T), total
    square, total = np.zeros((r, r)), np.zeros(r)
    for first in range(0, n, piece):
        part = slice(first, first + piece)
        sums = gram(rows[part], scale[part], None if root_weights is None else root_weights[part])
        square += sums[0]
        total += sums[1]
    return square, total


def independent_columns(rows: Array) -> Indices:
    """The earliest columns that span all of them."""
    with np.errstate(all="ignore"):
        square = rows.T.dot(rows)
        factor, info = linalg.lapack.dpotrf(square)
        if info == 0 and (factor.diagonal() ** 2 > 1e-6 * square.diagonal() + 1e-280).all():
            return np.arange(rows.shape[1])
    balanced = _balanced(rows)
    triangle = np.linalg.qr(balanced, mode="r")
    kept: list[int] = []
    for column in range(rows.shape[1]):
        if len(kept) < len(triangle):
            distance = np.linalg.qr(triangle[:, [*kept, column]], mode="r")[-1, -1]
            if abs(distance) > RANK_TOLERANCE:
                kept.append(column)
    return np.array(kept, dtype=np.intp)


def _balanced(rows: Array) -> Array:
    """Rows with outliers shrunk, lest one huge row hide the rest, and columns of unit length."""
    balanced = rows / [_typical(np.abs(column)) for column in rows.T]
    sizes = np.abs(balanced).max(axis=1)
    balanced /= np.maximum(sizes, _typical(sizes))[:, None]
    lengths = np.sqrt(np.einsum("ij,ij->j", balanced, balanced))
    balanced /= np.where(lengths > 0, lengths, 1.0)
    return np.asarray(balanced)


def _typical(sizes: Array) -> float:
    positive = sizes[sizes > 0]
    if not len(positive):
        return 1.0
    position = 3 * (len(positive) - 1) // 4
    return max(float(np.partition(positive, position)[position]), 1e-100 * float(positive.max()))


def inverse_root(rows: Array) -> Array:
    """Upper triangular T such that ``rows @ T`` has orthonormal columns; NaN if there is none."""
    triangle = np.linalg.qr(rows, mode="r")
    if triangle.shape[0] != triangle.shape[1] or not triangle.size:
        return np.full((rows.shape[1],) * 2, np.nan)
    inverse, info = linalg.lapack.dtrtri(triangle)
    return np.asarray(inverse) if info == 0 else np.full(triangle.shape, np.nan)


def null_space(matrix: Array, tolerance: float) -> Array:
    """Orthonormal columns that ``matrix`` maps to within ``tolerance`` of zero."""
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, right = np.linalg.svd(matrix)
    return np.asarray(right[int((values > tolerance).sum()) :].T)


def norm(vector: Array) -> float:
    """The Euclidean length."""
    return float(vector.dot(vector) ** 0.5)


def check_full_rank(matrix: Array, names: Sequence[str], what: str, advice: str) -> None:
    """Raise a ValueError that names the first collinear columns of ``matrix``, if it has any."""
    kept = independent_columns(matrix)
    if len(kept) == len(names):
        return
    dropped = int(np.setdiff1d(np.arange(len(names)), kept)[0])
    earlier = kept[kept < dropped]
    if not matrix[:, dropped].any():
        raise ValueError(f"{what} are collinear: {names[dropped]!r} is all zero. {advice}")
    needed = [
        names[k]
        for k in earlier
        if len(independent_columns(matrix[:, [*earlier[earlier != k], dropped]])) == len(earlier)
    ]
    raise ValueError(
        f"{what} are collinear: {names[dropped]!r} is a linear function of "
        f"{', '.join(map(repr, needed))}. {advice}"
    )
