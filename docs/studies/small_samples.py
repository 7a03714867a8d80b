"""Coverage and length of five kinds of 95% interval in small samples."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from harness import Study, percent
from scipy import linalg, special, stats

import elframe as el
import elframe_casecontrol

COUNT, BOOTSTRAP_COUNT, LENGTH_COUNT, HARDER_COUNT = 4000, 2000, 200, 600
RESAMPLES, LEVEL = 99, 0.95
METHODS = ("chi2", "ael, f", "bootstrap", "Wald, HC3", "satterthwaite")


class Design(NamedTuple):
    """`draw(rng)` gives an equation, and `truth` the tested parameters by position."""

    label: str
    draw: Callable
    truth: dict
    slow: bool = False

    def counts(self):
        """How many replications each measurement gets."""
        if self.slow:
            return {covers: COUNT, costly: 300, lengths: 40}
        return {covers: COUNT, costly: BOOTSTRAP_COUNT, lengths: LENGTH_COUNT}


def one_sample(name, distribution, n, rng, **options):
    return el.equation(name, distribution.rvs(n, random_state=rng), **options)


def sample_of(*args, **options):
    return functools.partial(one_sample, *args, **options)


def correlation(rng):
    x, noise = rng.normal(size=(2, 20))
    return el.equation("correlation", x, x / 2 + 0.75**0.5 * noise)


def auc(rng):
    return el.equation("auc", rng.exponential(size=15), rng.exponential(9, size=15))


def normal_regression(rng):
    X = rng.normal(size=(30, 3))
    return el.equation("regression", X.sum(axis=1) + rng.normal(size=30), X)


def leveraged_regression(rng):
    X = rng.lognormal(0, 0.75, size=(50, 3))
    return el.equation("regression", X.sum(axis=1) + rng.normal(0, 0.5 + X[:, 0]), X)


def skewed_regression(rng):
    X = rng.normal(size=(100, 8))
    errors = (rng.exponential(size=100) - 1) * (0.5 + np.abs(X[:, 0]))
    return el.equation("regression", X.sum(axis=1) + errors, X)


def logistic(rng):
    X = rng.normal(size=(60, 3))
    y = rng.binomial(1, special.expit(X @ [0.7, 0.3, 0]))
    return el.equation("glm", y, X, family="binomial")


def counts(rng):
    X = rng.normal(size=(50, 2))
    y = rng.negative_binomial(3, 3 / (3 + np.exp(1 + X @ [0.5, 0.2])))
    return el.equation("glm", y, X, family="poisson")


def two_means(rng):
    return el.equation("mean_difference", 2 * rng.gamma(2, size=15), rng.gamma(2, size=25))


def instruments(rng):
    Z, u = rng.normal(size=(80, 4)), rng.standard_t(6, size=80)
    x = 0.4 * Z.sum(axis=1) + 0.4 * u + rng.normal(size=80)
    return el.equation("iv", x + u * np.sqrt(0.5 + Z[:, 0] ** 2 / 2), x, Z)


def case_control(rng):
    controls, cases = elframe_casecontrol.elframe_examples["case_control"].simulate(rng)
    return el.equation("case_control", controls[:20], cases[:20])


def paired_means(rng):
    return el.equation("mean", rng.gamma(1, size=(25, 1)) + rng.gamma(1, size=(25, 2)))


def groups(sizes, shape, rng):
    """Gamma errors, whose spread grows from group to group."""
    group = np.repeat(range(len(sizes)), sizes)
    y = (rng.gamma(shape, size=len(group)) - shape) * (1 + group / 2)
    return el.equation("regression", y, np.eye(len(sizes))[group, 1:])


gpd = sample_of("gpd", stats.genpareto(0.5), 50, threshold=0)
three_groups = functools.partial(groups, [15, 20, 25], 2)
DESIGNS = [
    Design("mean, normal, 10", sample_of("mean", stats.norm(), 10), {0: 0}),
    Design("mean, exponential, 20", sample_of("mean", stats.expon(), 20), {0: 1}),
    Design("mean, lognormal, 30", sample_of("mean", stats.lognorm(1), 30), {0: np.exp(0.5)}),
    Design("variance, normal, 30", sample_of("variance", stats.norm(), 30), {0: 1}),
    Design("correlation, normal, 20", correlation, {0: 0.5}),
    Design("pwm, chi-squared(1), 20", sample_of("pwm", stats.chi2(1), 20), {0: 0.5 + 1 / np.pi}),
    Design("AUC 0.9, exponential, 15 + 15", auc, {0: 0.9}),
    Design("1 of 3 slopes, normal, 30", normal_regression, {1: 1}),
    Design("1 of 3 slopes, high leverage, 50", leveraged_regression, {1: 1}),
    Design("1 of 8 slopes, skewed errors, 100", skewed_regression, {1: 1}),
    Design("logistic slope, 60", logistic, {1: 0.7}),
    Design("Poisson slope, overdispersed, 50", counts, {1: 0.5}),
    Design("GPD shape, 50", gpd, {0: 0.5}),
    Design("two means, gamma, 15 + 25", two_means, {0: 2}),
    Design("IV slope, 4 instruments, 80", instruments, {1: 1}),
    Design("case-control interaction, 20 + 20", case_control, {3: 0.4}, slow=True),
    Design("joint: 2 means, gamma, 25", paired_means, {0: 2, 1: 2}),
    Design("joint: 2 Poisson slopes, 50", counts, {1: 0.5, 2: 0.2}),
    Design("joint: GPD shape and scale, 50", gpd, {0: 0.5, 1: 1}),
    Design("joint: 3 groups, gamma, 15 + 20 + 25", three_groups, {1: 0, 2: 0}),
]
HARDER = [
    Design("mean, exponential, 10", sample_of("mean", stats.expon(), 10), {0: 1}),
    Design("3 exponential groups of 8", functools.partial(groups, [8] * 3, 1), {1: 0, 2: 0}),
    Design(
        "10 exponential groups of 10",
        functools.partial(groups, [10] * 10, 1),
        dict.fromkeys(range(1, 10), 0),
    ),
]


class Recorder:
    """Chi-squared, which keeps the hypothesis so that other calibrators can share a statistic."""

    hypothesis = None

    def calibrate(self, hypothesis):
        self.hypothesis = hypothesis
        return el.calibrator("chi2").calibrate(hypothesis)


def wald(fit, truth):
    """Whether the HC3 region covers, with F on n - p degrees of freedom; and its width."""
    model, tested, q = fit.model, list(truth), len(truth)
    parts = model.rows(fit.estimate)
    rows, n, p = linalg.block_diag(*parts), model.n, len(fit.names)
    slopes, first = np.zeros((*rows.shape, p)), np.zeros(2, dtype=int)
    for part, jacobian in zip(parts, model.jacobians(fit.estimate), strict=True):
        last = first + part.shape
        slopes[first[0] : last[0], first[1] : last[1]], first = jacobian.dense(), last
    weights = np.concatenate(model.weights)
    total = np.tensordot(weights, slopes, 1)
    efficient = total.T @ np.linalg.pinv(rows.T * weights @ rows)
    inverses = np.linalg.pinv(efficient @ (total - slopes))
    deletions = (inverses @ efficient @ rows[:, :, None])[:, tested, 0]
    covariance = (n - 1) / n * deletions.T * weights @ deletions
    error, cutoff = fit.estimate[tested] - list(truth.values()), q * stats.f.ppf(LEVEL, q, n - p)
    covers = error @ np.linalg.pinv(covariance) @ error <= cutoff
    return covers, 2 * np.sqrt(cutoff * covariance[0, 0])


class Fixed(NamedTuple):
    """A calibrator and its law, with one given cut-off."""

    cutoff: float

    def calibrate(self, hypothesis):
        return self

    def critical_value(self, confidence_level):
        return self.cutoff


def fitted(equation, truth, adjuster="none"):
    """The fit, and the hypothesis that a calibrator is given for the tested parameters."""
    recorder = Recorder()
    fit = el.fit(equation, adjuster=adjuster, calibrator=recorder)
    fit.test({k: fit.estimate[k] for k in truth})
    if recorder.hypothesis is None:
        raise ValueError("The data are degenerate.")
    return fit, recorder.hypothesis


def cutoff_of(name, hypothesis, **options):
    return el.calibrator(name, **options).calibrate(hypothesis).critical_value(LEVEL)


def upper_bound(fit, truth, enough):
    """The statistic near its minimum under the truth, by a few steps that stop below `enough`."""
    tested, values, covariance = list(truth), list(truth.values()), fit.covariance
    gain = covariance[:, tested] @ np.linalg.inv(covariance[np.ix_(tested, tested)])
    theta, least = fit.estimate + gain @ (values - fit.estimate[tested]), np.inf
    for _ in range(3):
        theta[tested] = values
        statistic, gradient = fit.statistic_at(np.clip(theta, *fit.model.bounds.T), gradient=True)
        least = min(least, statistic)
        if least <= enough or len(tested) == len(theta) or not np.isfinite(statistic):
            break
        theta -= (covariance - gain @ covariance[tested]) @ gradient / 2
    return least


def accepts(fit, truth, cutoffs):
    """Whether the truth is covered at each cut-off. The bound settles most samples cheaply."""
    bound = upper_bound(fit, truth, min(cutoffs))
    profiled = len(truth) < len(fit.names)
    by_interval = len(truth) == 1 and fit.model.affine  # which is then quicker than the test
    if profiled and not by_interval and bound > min(cutoffs):
        bound = fit.test(truth).statistic
    covered = [bound <= cutoff and bound < np.inf for cutoff in cutoffs]
    if profiled and by_interval:
        (value,) = truth.values()
        for k in np.flatnonzero(np.logical_not(covered)):
            low, high = interval(fit.equation, truth, cutoffs[k], fit.adjuster)
            covered[k] = low <= value <= high
    return covered


def interval(equation, truth, cutoff, adjuster):
    """For the first tested parameter; NaN if the search fails."""
    fit = el.fit(equation, adjuster=adjuster, calibrator=Fixed(cutoff))
    try:
        return fit.confidence_interval(parameter=next(iter(truth)))
    except el.ConvergenceError:
        return np.nan, np.nan


def width(equation, truth, cutoff, adjuster="none"):
    """The extent of the interval or the region along the first tested parameter."""
    low, high = interval(equation, truth, cutoff, adjuster)
    return high - low


def covers(design, rng):
    """Whether chi2, ael with f, Wald and satterthwaite cover, and whether there was no answer."""
    truth = design.truth
    try:
        equation = design.draw(rng)
        fit, hypothesis = fitted(equation, truth)
        chi2, f, ours = (cutoff_of(name, hypothesis) for name in ("chi2", "f", "satterthwaite"))
        plain, small = accepts(fit, truth, [chi2, ours])
        room = f - fit.statistic  # the added row only lowers a statistic
        adjusted = (plain and chi2 <= room) or upper_bound(fit, truth, room) <= room
        if not adjusted:
            (adjusted,) = accepts(el.fit(equation, adjuster="ael"), truth, [f])
        return plain, adjusted, wald(fit, truth)[0], small, False
    except (ValueError, el.ConvergenceError):
        return False, False, False, False, True


def bootstrap_cutoff(hypothesis, rng):
    return cutoff_of("bootstrap", hypothesis, n_resamples=RESAMPLES, rng=rng)


def costly(design, rng):
    """Whether the bootstrap covers, and whether satterthwaite's interval is unbounded."""
    try:
        equation = design.draw(rng)
        fit, hypothesis = fitted(equation, design.truth)
        (covered,) = accepts(fit, design.truth, [bootstrap_cutoff(hypothesis, rng)])
        length = width(equation, design.truth, cutoff_of("satterthwaite", hypothesis))
    except (ValueError, el.ConvergenceError):
        return False, False
    return covered, length == np.inf


def lengths(design, rng):
    """The length for each of METHODS."""
    truth = design.truth
    try:
        equation = design.draw(rng)
        fit, hypothesis = fitted(equation, truth)
    except (ValueError, el.ConvergenceError):
        return np.full(len(METHODS), np.nan)
    return (
        width(equation, truth, cutoff_of("chi2", hypothesis)),
        width(equation, truth, cutoff_of("f", hypothesis), "ael"),
        width(equation, truth, bootstrap_cutoff(hypothesis, rng)),
        wald(fit, truth)[1],
        width(equation, truth, cutoff_of("satterthwaite", hypothesis)),
    )


def draw_coverages(coverages, axes):
    ax, rows = axes[0, 0], np.arange(len(DESIGNS))
    ax.figure.set_size_inches(8.8, 7)
    ax.axvspan(93.3, 97.5, color="0.92")
    ax.axvline(95, color="0.4", linewidth=1)
    for method, column, marker in zip(METHODS, 100 * coverages.T, "x+^so", strict=True):
        face = "black" if method == "satterthwaite" else "none"
        colour = {"color": "black"} if method == "satterthwaite" else {}
        ax.plot(column, rows, marker, markerfacecolor=face, label=method, **colour)
    ax.set_yticks(rows, [design.label for design in DESIGNS])
    ax.set(xlabel="coverage of a nominal 95%", ylim=(len(rows) - 0.5, -0.5))
    ax.grid(axis="y", color="0.85", linewidth=0.5)
    ax.figure.legend(loc="outside upper center", ncols=len(METHODS))


def designs(study):
    table, coverages = [], []
    for seed, design in enumerate(DESIGNS):
        covered, extra, measured = (
            study.repeat(functools.partial(function, design), count, [17, seed])
            for function, count in design.counts().items()
        )
        *shares, unanswered = covered.mean(axis=0)
        shares.insert(METHODS.index("bootstrap"), extra[:, 0].mean())
        medians = np.nanmedian(measured, axis=0)
        cells = [f"{100 * share:.1f} ({m:.3g})" for share, m in zip(shares, medians, strict=True)]
        table.append(
            {
                "design, n": design.label,
                **dict(zip(METHODS, cells, strict=True)),
                "unbounded": f"{extra[:, 1].sum():.0f} of {len(extra)}",
                "no answer": f"{100 * unanswered:.1f}",
            }
        )
        coverages.append(shares)
    single = np.array(coverages)[[len(design.truth) == 1 for design in DESIGNS]]
    errors = [f"{100 * error:.1f}" for error in np.abs(single - LEVEL).mean(axis=0)]
    last = ["**mean error, one restriction**", *errors, "", ""]
    study.table("designs", [*table, dict(zip(table[0], last, strict=True))])
    study.figure("small-samples", functools.partial(draw_coverages, np.array(coverages)))


def limits(study):
    table = []
    for seed, design in enumerate(HARDER):
        covered = study.repeat(functools.partial(covers, design), HARDER_COUNT, [18, seed])
        names = [method for method in METHODS if method != "bootstrap"]
        cells = [percent(share, len(covered)) for share in covered.mean(axis=0)[:-1]]
        table.append({"design": design.label, **dict(zip(names, cells, strict=True))})
    study.table("limits", table)


if __name__ == "__main__":
    Study(__file__, [designs, limits]).run()
