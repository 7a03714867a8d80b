"""Table 1 of Jing, Li, Qin and Zhou, and the identified model in the same design."""

import functools

import numpy as np
from harness import Study, gap, percent
from scipy import stats

import elframe as el

COUNT = PAPER_COUNT = 1000
COLUMNS = ("JEL 90%", "JEL 95%", "logistic 90%", "logistic 95%")
TABLE_1 = {
    (20, 0.2): (0.863, 0.927, 0.965, 0.991),
    (20, 0.5): (0.865, 0.914, 0.957, 0.989),
    (40, 0.2): (0.877, 0.937, 0.934, 0.977),
    (40, 0.5): (0.865, 0.927, 0.919, 0.967),
    (70, 0.2): (0.882, 0.938, 0.912, 0.968),
    (70, 0.5): (0.901, 0.952, 0.889, 0.954),
}
MEANS = np.array([1.0, 0.5])


def simulate(n, rho, rng, dependence=0.0):
    """Normal controls with correlation `dependence`, and cases with the same true `slopes`."""
    swap = np.array([[0, 1], [1, 0]])
    controls = (1 - rho**2) * (np.eye(2) + dependence * swap)
    cases = np.linalg.inv(np.linalg.inv(controls) - rho / (1 - rho**2) * swap)
    return tuple(rng.multivariate_normal(MEANS, covariance, n) for covariance in (controls, cases))


def slopes(rho):
    return rho / (1 - rho**2) * np.array([-0.5, -1, 1])


def logistic(controls, cases):
    """The slopes of logistic regression, and their covariance from the information."""
    g, e = np.vstack([controls, cases]).T
    X = np.column_stack([np.ones(len(g)), g, e, g * e])
    status = np.repeat([0, 1], [len(controls), len(cases)])
    beta = el.fit("glm", status, X[:, 1:], family="binomial").estimate
    information = X.T * stats.logistic.pdf(X @ beta) @ X
    return beta[1:], np.linalg.inv(information)[1:, 1:]


def paper_replicate(n, rho, rng):
    data, at = simulate(n, rho, rng), dict(zip(("g", "e", "g:e"), slopes(rho), strict=True))
    pvalues = np.full(2, np.nan)
    try:
        pvalues[0] = el.evaluate(el.equation("case_control_ratio", *data), at).pvalue
        beta, covariance = logistic(*data)
        error = beta - slopes(rho)
        pvalues[1] = stats.chi2.sf(error @ np.linalg.solve(covariance, error), 3)
    except (ValueError, el.ConvergenceError):
        pass  # counted below
    return [*(pvalues[:, None] > [0.10, 0.05]).ravel(), np.isnan(pvalues).any()]


def table1(study):
    rows = []
    for (n, rho), figures in TABLE_1.items():
        work = functools.partial(paper_replicate, n, rho)
        *shares, failed = study.repeat(work, COUNT, [n, int(10 * rho)]).mean(axis=0)
        rows.append({"n": n, "rho": rho})
        for name, paper, ours in zip(COLUMNS, figures, shares, strict=True):
            difference = gap(paper, PAPER_COUNT, ours, COUNT)
            rows[-1][name] = f"{100 * paper:.1f}, {100 * ours:.1f} ({difference})"
        rows[-1]["failed"] = round(failed * COUNT)
    study.table("table1", rows)


def identified_replicate(n, dependence, rng, rho=0.5):
    data = simulate(n, rho, rng, dependence)
    fit = el.fit("case_control", *data)
    intercept = np.log(1 - rho**2) / 2 + rho / (2 * (1 - rho**2))
    try:
        interval = fit.test({"g:e": slopes(rho)[2]}).pvalue
    except el.ConvergenceError:
        interval = np.nan
    return [
        fit.test([intercept, *slopes(rho)]).pvalue > 0.05,
        interval > 0.05,
        fit.diagnose("independence").pvalue < 0.05,
        np.isnan(interval),
        fit.params["g:e"] - slopes(rho)[2],
        logistic(*data)[0][2] - slopes(rho)[2],
    ]


def identified(study):
    rows = []
    for n, dependence in ((70, 0.0), (150, 0.0), (70, 0.1), (70, 0.2), (70, 0.4)):
        found = study.repeat(functools.partial(identified_replicate, n, dependence), COUNT, [n])
        (region, interval, rejected, failed, *bias), spread = found.mean(axis=0), found.std(axis=0)
        rows.append(
            {
                "n": n,
                "correlation in controls": dependence,
                "joint region": "" if dependence else percent(region, COUNT),
                "interaction's interval": percent(interval, COUNT),
                "bias, sd": f"{bias[0]:+.3f}, {spread[4]:.3f}",
                "logistic's bias, sd": f"{bias[1]:+.3f}, {spread[5]:.3f}",
                "independence rejected": percent(rejected, COUNT),
                "failed": round(failed * COUNT),
            }
        )
    study.table("identified", rows)


if __name__ == "__main__":
    Study(__file__, [table1, identified]).run()
