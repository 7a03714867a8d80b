"""Verdicts that share no code with the solver or the profiler. Each returns a complaint or None."""

import mpmath
import numpy as np
from scipy import optimize, special, stats

from stress.adjusted import judge_adjusted_end, lowest_adjusted
from stress.primal import farthest, is_pinned, lowest


def hull_margin(rows):
    """By linear programming, the largest least probability that gives the rows mean zero."""
    n = len(rows)
    left, values, _ = np.linalg.svd(rows / (np.abs(rows).max(axis=0) + 1e-300), full_matrices=False)
    basis = left[:, values > 1e-10 * values[0]].T
    equalities = np.vstack([np.column_stack([basis, basis.sum(axis=1)]), np.append(np.ones(n), n)])
    right = np.append(np.zeros(len(basis)), 1.0)
    result = optimize.linprog(np.append(np.zeros(n), -1.0), A_eq=equalities, b_eq=right)
    return -result.fun if result.status == 0 else -1.0


def precise_statistic(rows, weights, multiplier):
    """-2 log R by damped Newton steps in 60-digit arithmetic, from `multiplier`."""
    with mpmath.workdps(60):
        exact = np.vectorize(mpmath.mpf, otypes=[object])
        g, w, t = exact(rows), exact(weights), exact(multiplier)
        while min(1 + g @ t) <= 0:
            t = t * mpmath.mpf("0.999")
        for _ in range(100):
            scaled = g / (1 + g @ t)[:, None]
            gradient = w @ scaled
            hessian = mpmath.matrix(((scaled.T * w) @ scaled).tolist())
            step = np.array(list(mpmath.lu_solve(hessian, mpmath.matrix(gradient.tolist()))))
            if (decrement := gradient @ step) < 1e-12:
                return float(2 * sum(w * [mpmath.log(z) for z in 1 + g @ t]))
            t = t + step / (1 + mpmath.sqrt(decrement))
    return np.inf


def primal_complaint(rows, weights, probabilities, statistic, rounding=0.0):
    """Feasible probabilities that give this statistic prove that the true one is no larger.

    `rounding` is the error in each column, which is all there is to one that fits exactly.
    """
    present = weights > 0
    rows, weights, p = rows[present], weights[present], probabilities[present]
    if not (p > 0).all() or abs(p.sum() - 1) > 1e-8:
        return f"probabilities sum to {p.sum()}"
    if (np.abs(p @ rows) > 1e-6 * (np.abs(rows).max(axis=0) + 1e-300) + rounding).any():
        return "probabilities miss the constraints"
    primal = -2 * weights @ np.log(p * weights.sum() / weights)
    if statistic is not None and abs(primal - statistic) > 1e-6 * (1 + statistic):
        return f"probabilities give {primal}, not {statistic}"
    return None


def judge_solution(problem, solution):
    rows = problem.rows
    weights = np.ones(len(rows)) if problem.weights is None else problem.weights
    if solution.status == "degenerate":
        return "degenerate, but the rows are not zero" if rows.any() else None
    if solution.status == "outside_hull":
        inside = hull_margin(rows) > 1e-7 if problem.inside is None else problem.inside
        return "said outside the hull" if inside or solution.statistic != np.inf else None
    if problem.inside is False or (problem.inside is None and hull_margin(rows) < 0):
        return f"finite statistic {solution.statistic} outside the hull"
    complaint = primal_complaint(rows, weights, solution.probabilities, solution.statistic)
    if complaint or solution.rank < rows.shape[1]:
        return complaint
    if rows.size * rows.shape[1] > 1500:  # the dual form bounds the statistic from below
        z = weights / weights.sum() / solution.probabilities
        slack = 1e-6 * z + 1e-13 * np.abs(rows) @ np.abs(solution.multiplier)
        return None if (np.abs(1 + rows @ solution.multiplier - z) < slack).all() else "not optimal"
    precise = precise_statistic(rows, weights, solution.multiplier)
    # At 1e-10 from the hull, the rounding of the rows alone leaves six digits.
    tolerance = 1e-8 if problem.inside is None else 1e-5
    if abs(precise - solution.statistic) > tolerance * (1 + precise):
        return f"statistic {solution.statistic}, but mpmath gives {precise}"
    return None


def quantile_interval(x, q, cutoff):
    """The least and greatest observations that a binomial likelihood ratio accepts."""

    def accepted(value):
        count = np.clip(len(x) * q, (x < value).sum(), (x <= value).sum())
        expected = len(x) * np.array([q, 1 - q])
        return 2 * special.rel_entr([count, len(x) - count], expected).sum() <= cutoff

    kept = [value for value in np.sort(x) if accepted(value)]
    return kept[0], kept[-1]


def some_distribution_fits(model, rng, tries=30):
    """Whether least squares, over positive probabilities and theta, can zero the mean row."""
    (n, _), scale = model.shapes[0], np.abs(model.start) + 1e-300
    root = np.linalg.qr(model.rows(model.start)[0], mode="r")

    def rows(x):
        return np.linalg.solve(root.T, model.rows(model.start + scale * x[n:])[0].T).T

    for _ in range(tries):
        start = rng.normal(size=n + len(scale)) * rng.choice([0.3, 1.5])
        with np.errstate(all="ignore"):
            x = optimize.least_squares(
                lambda x: np.nan_to_num(special.softmax(x[:n]) @ rows(x), 0, 1e3, 1e3, -1e3),
                start,
                max_nfev=60,
            ).x
            if np.isfinite(rows(x)).all() and hull_margin(rows(x)) > 1e-6:
                return True
    return False


def _rounding(model, theta):
    """For each part, how far the last digits of theta move each column."""
    nudged = zip(
        *(model.rows(theta + move) for move in np.diag(4 * np.spacing(theta))), strict=True
    )
    return [
        np.nan_to_num(np.abs(np.array(others) - rows)).max(axis=1).sum(axis=0)
        for rows, others in zip(model.rows(theta), nudged, strict=True)
    ]


def has_full_rank(model, theta):
    """Whether the columns are independent, and each varies by far more than its rounding."""
    return all(
        (np.ptp(rows, axis=0) > 1e4 * rounding).all()
        and np.linalg.matrix_rank(rows / np.abs(rows).max(axis=0), 1e-8) == rows.shape[1]
        for rows, rounding in zip(model.rows(theta), _rounding(model, theta), strict=True)
    )


def judge_estimate(fit, rng):
    """With spare equations, no other optimiser finds a lower statistic."""
    if fit.df > 0:
        theirs = (lowest if fit.adjuster == "none" else lowest_adjusted)(fit, rng)
        if theirs < fit.statistic - 1e-3:
            return f"the estimate gives {fit.statistic}, but another optimiser finds {theirs}"
    return None


def judge_interval(fit, position, ends, is_open, rng):
    """Each end is attained by feasible probabilities, and another optimiser gets no farther."""
    cutoff, model = stats.chi2.ppf(0.95, 1), fit.model
    centre, error = fit.estimate[position], fit.standard_errors[position]
    if not ends[0] < centre < ends[1] and centre not in model.bounds[position]:
        return f"the interval {ends} does not surround the estimate {centre}"
    for sign, end in zip((-1, 1), ends, strict=True):
        if np.isinf(end):
            # The accepted values may come in pieces, of which the interval is the span.
            far = (fit.test({position: centre + sign * k * error}).statistic for k in (1e3, 1e6))
            if all(statistic > cutoff for statistic in far):
                return "an infinite end, but the test rejects far out"
            continue
        result = fit.test({position: end})
        off_the_cutoff = not cutoff - 1e-3 < result.statistic < np.inf
        if end in model.bounds[position] or (is_open and off_the_cutoff):
            step = sign * 1e-4 * abs(end - centre)  # an open end: the parameter's range ends here
            inside, outside = (fit.test({position: end + s}).statistic for s in (-step, step))
            if inside > cutoff + 1e-3 or outside < np.inf:
                return f"an open end, where the statistic goes from {inside} to {outside}"
            continue
        resolution = 100 * np.spacing(abs(end)) / abs(end - centre)
        if not abs(result.statistic - cutoff) < 1e-4 + resolution:
            return f"the test at an end gives {result.statistic}"
        theta = np.array(list(result.params.values()))
        if result.probabilities is None:
            if not is_pinned(fit) and (
                complaint := judge_adjusted_end(fit, position, theta, cutoff, rng)
            ):
                return complaint
            continue
        parts = zip(
            model.rows(theta), model.weights, model.split(result.probabilities), strict=True
        )
        whole = (fit.statistic + result.statistic) / model.statistic_scale
        for (rows, weights, p), rounding in zip(parts, _rounding(model, theta), strict=True):
            if complaint := primal_complaint(
                rows, weights, p, whole if len(model.shapes) == 1 else None, rounding
            ):
                return complaint
        ours, theirs = sign * (end - centre) / error, farthest(fit, position, sign, cutoff, rng)
        if theirs > ours * (1 + 1e-3):
            return f"end at {ours:.5f} standard errors, but SLSQP reaches {theirs:.5f}"
    return None


def judge_ratio(equation, beta, result):
    """No intercept on a fine grid gives a lower sum of the two one-column statistics."""

    def statistic(column):
        if not column.min() < 0 < column.max():
            return np.inf
        low, high = (1 / len(column) - 1) / column.max(), (1 / len(column) - 1) / column.min()
        t = optimize.brentq(lambda t: (column / (1 + t * column)).sum(), low, high, xtol=1e-300)
        return 2 * np.log1p(t * column).sum()

    def total(alpha):
        return sum(statistic(part[:, 0]) for part in equation.values(np.append(alpha, beta)))

    lowest = min(total(alpha) for alpha in np.linspace(-6, 6, 121))
    if lowest < result.statistic - 1e-6:
        return f"statistic {result.statistic}, but a grid finds {lowest}"
    if (
        result.status == "converged"
        and abs(total(result.params["intercept"]) - result.statistic) > 1e-6
    ):
        return "the statistic is not attained"
    return None
