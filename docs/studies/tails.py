"""Figures 1 to 3 of Worms and Worms."""

import functools

import numpy as np
from harness import Study
from scipy import stats

import elframe as el
import elframe_gpd

COUNT, N, EXCESSES = 2000, 1000, (50, 100, 200, 300, 400, 500)
MODELS = {
    "Burr(1, 1)": (stats.burr12(1, 1), 1.0),
    "Burr(2, 2)": (stats.burr12(2, 2), 0.25),
    "Fréchet(1)": (stats.invweibull(1), 1.0),
    "Fréchet(1/4)": (stats.invweibull(4), 0.25),
}
REGIONS = ("EL", "Zhang, Wald", "maximum likelihood, Wald")
INTERVALS = ("EL profile", "Hill, exponential", "Zhang, Wald")
EXPONENTIAL = el.calibrator("exponential")  # one instance, which simulates each k once


def replicate(model, rng):
    """For each k: whether each region and each interval covers, then the failures."""
    law, shape = MODELS[model]
    x, rows = law.rvs(N, random_state=rng), []
    for k in EXCESSES:
        fit = el.fit("gpd", x, k=k)
        truth = [shape, law.sf(fit.equation.threshold) / law.pdf(fit.equation.threshold)]
        zhang, mle = (elframe_gpd.wald(fit, estimator) for estimator in ("zhang", "mle"))
        low, high = zhang.confidence_interval()
        try:
            profile = fit.test({"shape": shape}).pvalue
        except el.ConvergenceError:
            profile = np.nan
        hill = el.evaluate(el.equation("hill", x, k=k), [shape], calibrator=EXPONENTIAL)
        regions = [fit.test(truth).pvalue > 0.05, zhang.contains(truth), mle.contains(truth)]
        intervals = [profile > 0.05, hill.pvalue > 0.05, low[0] <= shape <= high[0]]
        failures = [np.isnan(profile), zhang.status == "failed", mle.status == "failed"]
        rows.append(regions + intervals + failures)
    return rows


def draw_coverages(shares, labels, floor, axes):
    for ax, (model, columns) in zip(axes.flat, shares.items(), strict=True):
        ax.plot(EXCESSES, columns, marker=".", label=labels)
        ax.axhline(0.95, linestyle=":", color="grey")
        ax.set(title=model, xlabel="number of excesses k", ylabel="coverage", ylim=(floor, 1))
    axes[0, 0].legend(loc="lower center")


def coverages(study):
    shares = {
        model: study.repeat(functools.partial(replicate, model), COUNT, [k]).mean(axis=0)
        for k, model in enumerate(MODELS)
    }
    for name, first, labels in (("tails-regions", 0, REGIONS), ("tails-intervals", 3, INTERVALS)):
        chosen = {model: found[:, first : first + 3] for model, found in shares.items()}
        study.figure(name, functools.partial(draw_coverages, chosen, labels, 0.5), 2, 2)
    rows = [
        {
            "model": model,
            "k": k,
            "regions: EL, Zhang, ML": ", ".join(f"{100 * share:.1f}" for share in row[:3]),
            "intervals: EL, Hill, Zhang": ", ".join(f"{100 * share:.1f}" for share in row[3:6]),
            "failed: EL, Zhang, ML": ", ".join(f"{COUNT * share:.0f}" for share in row[6:]),
        }
        for model, found in shares.items()
        for k, row in zip(EXCESSES[:3], found, strict=False)
    ]
    study.table("coverages", rows)


def regions(study):
    def draw(axes):
        law = MODELS["Burr(1, 1)"][0]
        fit, ax = el.fit("gpd", law.rvs(N, random_state=0), k=200), axes[0, 0]
        fit.confidence_region().plot(ax, label=REGIONS[0])
        for estimator, label in zip(("zhang", "mle"), REGIONS[1:], strict=True):
            elframe_gpd.wald(fit, estimator).plot(ax, label=label, linestyle="--")
        ax.plot(1, 1 + fit.equation.threshold, "k*", label="truth")
        ax.legend(fontsize="small")

    study.figure("tails-sample", draw)


if __name__ == "__main__":
    Study(__file__, [coverages, regions]).run()
