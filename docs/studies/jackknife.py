"""Tables 1 and 2 of Chen and Ning, and a comparison of adjusters and calibrators."""

import functools
import itertools

import numpy as np
from harness import Study, gap, percent

import elframe as el

COUNT, PAPER_COUNT, LEVELS = 4000, 1000, (0.90, 0.95)
PWM = 0.5 + 1 / np.pi  # E X F(X) for chi-squared on 1 df
# (coverage in percent, length times 100) for JEL at 90% and 95%, then AJEL at 90% and 95%.
TABLE_1 = {
    (20,): [(83.8, 80.47), (88.4, 94.09), (86.3, 88.02), (90.7, 103.71)],
    (30,): [(84.4, 67.15), (89.6, 80.20), (87.0, 71.60), (91.3, 85.79)],
    (50,): [(86.0, 53.54), (91.4, 65.00), (87.8, 55.86), (93.1, 67.90)],
}
TABLE_2 = {
    (10, 10): [(81.4, 22.58), (83.7, 27.43), (82.3, 24.70), (83.9, 30.20)],
    (15, 15): [(83.5, 19.00), (87.8, 23.43), (86.0, 20.26), (88.5, 25.06)],
    (35, 30): [(92.3, 15.18), (95.0, 18.06), (92.9, 15.70), (95.2, 18.70)],
}


def chi_squared(n, rng):
    return (rng.chisquare(1, n),)


def scores(m, n, rng):
    return rng.exponential(1, m), rng.exponential(9, n)


def exponential(rng):
    return (rng.exponential(size=20),)


def beside_the_paper(study, paper, simulate, name, truth):
    rows = []
    for sizes, figures in paper.items():
        found = study.coverage(
            functools.partial(simulate, *sizes),
            functools.partial(el.equation, name),
            [truth],
            COUNT,
            sizes,
            adjuster=["none", "ael"],
            confidence_level=LEVELS,
            lengths=True,
        ).table
        for k, (method, level) in enumerate(itertools.product(("JEL", "AJEL"), LEVELS)):
            (covered, length), ours = figures[k], found["coverage"][k]
            rows.append(
                {
                    "n": ", ".join(map(str, sizes)),
                    "method": f"{method} {level:.0%}",
                    "paper": covered,
                    "ours": percent(ours, COUNT),
                    "gap": gap(covered / 100, PAPER_COUNT, ours, COUNT),
                    "paper's length": f"{length / 100:.3f}",
                    "our length": f"{found['mean_length'][k]:.3f}",
                    "degenerate": found["degenerate"][k],
                    "failed": found["failed"][k],
                }
            )
    return rows


def table1(study):
    study.table("table1", beside_the_paper(study, TABLE_1, chi_squared, "pwm", PWM))


def table2(study):
    study.table("table2", beside_the_paper(study, TABLE_2, scores, "auc", 0.9))


def widest_gap(study):
    """Table 2's last design for JEL at 90%, with ten times the replications."""
    count, sizes = 10 * COUNT, (35, 30)
    simulate, build = functools.partial(scores, *sizes), functools.partial(el.equation, "auc")
    ours = study.coverage(simulate, build, [0.9], count, [1, *sizes], confidence_level=0.9).coverage
    paper = TABLE_2[sizes][0][0]
    row = {"replications": f"{count:,}", "paper": paper, "ours": percent(ours, count)}
    study.table("widest_gap", [row | {"gap": gap(paper / 100, PAPER_COUNT, ours, count)}])


def bootstrap(study):
    rows = []
    for n in (20, 50):
        found = study.coverage(
            functools.partial(chi_squared, n),
            functools.partial(el.equation, "pwm"),
            [PWM],
            COUNT,
            [n],
            adjuster="ael",
            calibrator=el.calibrator("bootstrap", n_resamples=399),
            lengths=True,
        ).table
        rows.append(
            {
                "n": n,
                "paper's AJEL": TABLE_1[(n,)][3][0],
                "AJEL with bootstrap": percent(found["coverage"][0], COUNT),
                "median length": f"{found['median_length'][0]:.3f}",
                "mean length": f"{found['mean_length'][0]:.3f}",
                "unbounded": found["unbounded"][0],
                "failed": found["failed"][0],
            }
        )
    study.table("bootstrap", rows)


def methods(study):
    adjusters = ["none", "ael", "balanced", "transformed"]
    resampled = [el.calibrator(name, n_resamples=399) for name in ("bartlett", "bootstrap")]
    build = functools.partial(el.equation, "mean")
    options = {"adjuster": adjusters, "calibrator": ["chi2", "f", *resampled], "lengths": True}
    found = study.coverage(exponential, build, [1.0], COUNT, [0], **options).table
    rows = {name: {"adjuster": name} for name in adjusters}
    for k, name in enumerate(found["adjuster"]):
        cell = f"{100 * found['coverage'][k]:.1f} ({found['median_length'][k]:.2f})"
        rows[name][found["calibrator"][k]] = cell
    study.table("methods", list(rows.values()))


if __name__ == "__main__":
    Study(__file__, [table1, table2, widest_gap, bootstrap, methods]).run()
