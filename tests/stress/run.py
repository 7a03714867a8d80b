"""The stress run: ``python tests/stress/run.py --problems 10000``.

It exits with status 1 on a wrong answer, a crash, a stray warning, a slow problem, or more than
0.1% of declared failures.
"""

import argparse
import collections
import concurrent.futures
import functools
import signal
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import stats

import elframe as el
from elframe.toolkit import Model

sys.path.insert(0, str(Path(__file__).parents[1]))
from stress import judges, problems

SLOW_SECONDS = 30
DECLARED = ("failed", "warned")  # an error; a disputed answer with a warning that it may be off
FAULTS = ("wrong", "crash", "slow")


class TooSlow(BaseException):
    """Not an Exception, so that nothing on the way up swallows it."""


def interrupt(*_):
    raise TooSlow


def check_equation(kind, rng, used):
    try:
        equation = problems.EQUATIONS[kind](rng)
    except ValueError as error:
        if isinstance(error, np.linalg.LinAlgError):
            raise
        return "refused", str(error)
    if kind == "case_control_ratio":
        cases = equation.study.cases
        g, e = np.abs(cases.genes).max() or 1.0, np.abs(cases.exposures).max()
        beta = rng.normal(size=3) / [g, e, g * e]
        result = el.evaluate(equation, dict(zip(equation.names[1:], beta, strict=True)))
        return verdict(judges.judge_ratio(equation, beta, result))
    adjuster = str(rng.choice(["none", "ael", "balanced"], p=[0.8, 0.1, 0.1]))
    used["adjuster"] = adjuster = "none" if kind == "quantile" else adjuster
    try:
        fit = el.fit(equation, adjuster=adjuster, calibrator="chi2")
    except el.IncompatibleError as error:
        return "refused", str(error)
    except el.ConvergenceError:
        if adjuster != "none" or judges.some_distribution_fits(Model(equation), rng):
            raise
        return "infeasible", ""
    if complaint := judges.judge_estimate(fit, rng.spawn(1)[0]):
        return "warned" if len(fit.minima) > 1 else "wrong", complaint
    position = int(rng.integers(len(fit.names)))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", el.ElframeWarning)
        ends = fit.confidence_interval(parameter=position)
    warned = {warning.category for warning in caught}
    used["cautioned"] = el.MultipleMinimaWarning in warned
    if np.isnan(ends).any():
        full = judges.has_full_rank(fit.model, fit.estimate)
        return ("wrong", "NaN on rows of full rank") if full else ("degenerate", "")
    if kind == "quantile":
        expected = judges.quantile_interval(equation._x, equation._q, stats.chi2.ppf(0.95, 1))
        return verdict(None if tuple(ends) == expected else f"{ends} is not {expected}")
    is_open = el.UnboundedIntervalWarning in warned
    outcome, complaint = verdict(judges.judge_interval(fit, position, ends, is_open, rng))
    return "warned" if complaint and used["cautioned"] else outcome, complaint


def verdict(complaint):
    return ("right", "") if complaint is None else ("wrong", complaint)


def check(seed, number):
    """(number, kind, outcome, detail, adjuster, whether it warned of minima) for one problem."""
    rng, kinds = np.random.default_rng([seed, number]), list(problems.EQUATIONS)
    kind = "solve" if number % 4 == 0 else kinds[(number - number // 4) % len(kinds)]
    used = {"adjuster": "none", "cautioned": False}
    signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, SLOW_SECONDS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", el.ElframeWarning)
        try:
            if kind == "solve":
                problem = problems.solver_problem(rng)
                solution = el.solve(problem.rows, weights=problem.weights)
                kind, outcome = problem.kind, verdict(judges.judge_solution(problem, solution))
            else:
                outcome = check_equation(kind, rng, used)
        except el.ConvergenceError as error:
            outcome = "failed", str(error)
        except Exception as error:
            outcome = "crash", f"{type(error).__name__}: {error}"
        except TooSlow:
            outcome = "slow", f"stopped after {SLOW_SECONDS} s"
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return number, kind, *outcome, used["adjuster"], used["cautioned"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    counts, by_adjuster = (collections.defaultdict(collections.Counter) for _ in range(2))
    with concurrent.futures.ProcessPoolExecutor(options.workers) as pool:
        work = functools.partial(check, options.seed)
        results = pool.map(work, range(options.problems), chunksize=20)
        for number, kind, outcome, detail, adjuster, cautioned in results:
            for tally in (counts[kind], by_adjuster[f"all with adjuster {adjuster}"]):
                tally.update([outcome] + ["right but warned"] * (cautioned and outcome == "right"))
            if outcome in (*FAULTS, *DECLARED):
                print(f"{number} {kind}, {adjuster}: {outcome}: {detail[:160]}", flush=True)
    total = sum(counts.values(), collections.Counter())
    counts = dict(sorted(counts.items())) | by_adjuster | {"all": total}
    outcomes = ("right", "refused", "degenerate", "infeasible", *DECLARED, *FAULTS)
    outcomes += ("right but warned",)  # also counted as right
    print(el.Table({name: [c[name] for c in counts.values()] for name in outcomes}, list(counts)))
    declared = sum(total[outcome] for outcome in DECLARED)
    return int(any(total[fault] for fault in FAULTS) or declared >= options.problems / 1000)


if __name__ == "__main__":
    sys.exit(main())
