"""Tables 1 and 2 and Figures 1 and 2 of Tang and Qin, and the coverage of blocks."""

import functools

import numpy as np
from harness import Study, gap, percent
from scipy import signal, stats

import elframe as el

COUNT = PAPER_COUNT = 2000
SIZES, METHODS = (50, 100, 150, 200, 250), ("AEL", "EL", "normal")
MODELS = {"AR(1)": ([1, -1 / 2], 4 / 3), "AR(2)": ([1, -3 / 4, 1 / 8], 64 / 35)}
# For each model and point, the coverage of each method at each size, in hundredths of a percent.
PAPER = {
    ("AR(1)", 0): [
        (9580, 9470, 9495, 9390, 9515),
        (9365, 9325, 9415, 9305, 9440),
        (9145, 9200, 9310, 9210, 9370),
    ],
    ("AR(1)", 1): [
        (9420, 9375, 9355, 9470, 9465),
        (9135, 9230, 9250, 9385, 9395),
        (8785, 9020, 9075, 9205, 9280),
    ],
    ("AR(2)", 0): [
        (9440, 9510, 9335, 9390, 9475),
        (9170, 9395, 9225, 9325, 9430),
        (8850, 9190, 9125, 9215, 9315),
    ],
    ("AR(2)", 1): [
        (9295, 9295, 9365, 9315, 9355),
        (9020, 9170, 9260, 9280, 9300),
        (8660, 9015, 9060, 9175, 9025),
    ],
}


def series(denominator, n, rng):
    return signal.lfilter([1], denominator, rng.normal(size=n + 100))[100:]


def replicate(model, n, at, bandwidth, rng):
    """Whether each method covers, and its length. An empty window is a miss of no length."""
    denominator, variance = MODELS[model]
    equation = el.equation("density", series(denominator, n, rng), at=at, bandwidth=bandwidth)
    plain = el.fit(equation, adjuster="none")
    low, high = np.transpose(
        [
            el.fit(equation).confidence_interval(parameter=0),
            plain.confidence_interval(parameter=0),
            plain.confidence_interval(parameter=0, method="wald"),
        ]
    )
    truth = stats.norm.pdf(at, scale=variance**0.5)
    return (low <= truth) & (truth <= high), high - low


def summary(study, model, n, at, bandwidth):
    work = functools.partial(replicate, model, n, at, bandwidth)
    found = study.repeat(work, COUNT, [list(MODELS).index(model), n, at])
    return np.nanmean(found, axis=0)


def tables(study):
    rows = []
    for (model, at), figures in PAPER.items():
        for n, papers in zip(SIZES, np.transpose(figures) / 1e4, strict=True):
            covered, lengths = summary(study, model, n, at, 4 * n**-0.2 / np.log(n))
            rows.append({"model": model, "x": at, "n": n})
            for method, paper, ours in zip(METHODS, papers, covered, strict=True):
                difference = gap(paper, PAPER_COUNT, ours, COUNT)
                rows[-1][method] = f"{100 * paper:.1f}, {100 * ours:.1f} ({difference})"
            rows[-1]["our lengths"] = ", ".join(f"{length:.3f}" for length in lengths)
    study.table("tables", rows)


def bandwidths(study):
    grid = np.arange(2, 11) / 10

    def draw(axes):
        for pair, n in zip(axes, (50, 250), strict=True):
            found = np.array([summary(study, "AR(1)", n, 0, h) for h in grid])
            for k, name in enumerate(("coverage", "mean length")):
                pair[k].plot(grid, found[:, k], marker=".", label=METHODS)
                pair[k].set(title=f"n = {n}", xlabel="bandwidth h", ylabel=name)
            pair[0].axhline(0.95, linestyle=":", color="grey")
        axes[0, 1].legend()

    study.figure("mixing-bandwidths", draw, 2, 2)


def plain_mean(x):
    return el.equation("mean", x)


def blocked_mean(x):
    return el.equation("blocks", plain_mean(x))


def blocks(study):
    rows = []
    for coefficient in (0.0, 0.5, 0.8):
        simulate = functools.partial(series, [1, -coefficient], 500)
        calibrators = ["chi2", "f", el.calibrator("bootstrap", n_resamples=199)]
        plain = study.coverage(simulate, plain_mean, [0.0], COUNT, [0]).coverage
        found = study.coverage(simulate, blocked_mean, [0.0], COUNT, [0], calibrator=calibrators)
        rows.append({"coefficient": coefficient, "plain": percent(plain, COUNT)})
        for name, share in zip(found.table["calibrator"], found.coverage, strict=True):
            rows[-1][f"blocks, {name}"] = percent(share, COUNT)
    study.table("blocks", rows)


if __name__ == "__main__":
    Study(__file__, [tables, bandwidths, blocks]).run()
