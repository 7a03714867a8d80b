"""The definition of the likelihood, optimised by SLSQP over probabilities and theta together."""

import numpy as np
from scipy import linalg, optimize


def is_pinned(fit):
    """Whether some combination of the equations is the same in every row."""
    return fit.df + fit.covariance_factor.shape[1] < fit.model.r


def _whitener(rows):
    sizes = np.where(rows.any(axis=0), np.abs(rows).max(axis=0), 1.0)
    return np.linalg.pinv(np.linalg.qr(rows / sizes, mode="r")) / sizes[:, None]


class Primal:
    """Points x: the logs of n times the probabilities, then theta's move along `factor`."""

    def __init__(self, fit):
        self.fit, self.model, self.factor = fit, fit.model, fit.covariance_factor
        self.weights, parts = np.concatenate(fit.model.weights), fit.model.rows(fit.estimate)
        if is_pinned(fit):  # the covariance is singular, and so are the rows
            errors = np.nan_to_num(fit.standard_errors)
            self.factor = np.diag(np.where(errors > 0, errors, np.abs(fit.estimate) + 1e-300))
            parts = fit.model.rows(fit.estimate + 0.1 * self.factor.diagonal())
            self.whiteners = [np.diag(1 / (np.abs(rows).max(axis=0) + 1e-300)) for rows in parts]
        else:
            self.whiteners = [_whitener(rows) for rows in parts]
        self.n, self.p = len(self.weights), self.factor.shape[1]
        self.cost = np.append(-2 * self.model.statistic_scale * self.weights, np.zeros(self.p))
        """The statistic is `cost @ x`."""

    def theta(self, x):
        return self.fit.estimate + self.factor @ x[self.n :]

    def _whitened(self, x):
        parts = zip(self.model.rows(self.theta(x)), self.whiteners, strict=True)
        return [np.nan_to_num(rows @ w, nan=1e6, posinf=1e6, neginf=-1e6) for rows, w in parts]

    def _masses(self, x):
        masses = self.model.split(self.weights * np.exp(x[: self.n]))
        return zip(masses, self._whitened(x), self.model.totals, strict=True)

    def _balance(self, x):
        sums = [np.append(m @ rows, m.sum() - total) for m, rows, total in self._masses(x)]
        return np.concatenate(sums)

    def _slopes(self, x):
        by_mass = linalg.block_diag(*[np.vstack([g.T * m, m]) for m, g, _ in self._masses(x)])
        moves = 1e-5 * np.eye(len(x))[self.n :]
        by_theta = ((self._balance(x + m) - self._balance(x - m)) / 2e-5 for m in moves)
        return np.column_stack([by_mass, *by_theta])

    def minimise(self, objective, budget, spread, rng):
        """A truly feasible x with a statistic within `budget`, or None.

        It starts from the fit's probabilities, each moved by about `spread` on the log scale.
        """
        totals = np.repeat(self.model.totals, [n for n, _ in self.model.shapes])
        logs = np.log(self.fit.probabilities / self.weights * totals)
        noise = spread * rng.normal(size=self.n) if spread else 0
        within = {"type": "ineq", "fun": lambda x: budget - self.cost @ x}
        with np.errstate(all="ignore"):
            x = optimize.minimize(
                lambda x: objective @ x,
                np.append(logs + noise, np.zeros(self.p)),
                jac=lambda x: objective,
                method="SLSQP",
                constraints=[
                    {"type": "eq", "fun": self._balance, "jac": self._slopes},
                    within | {"jac": lambda x: -self.cost},
                ],
                bounds=[(-40, 8)] * self.n + [(None, None)] * self.p,
                options={"maxiter": 150, "ftol": 1e-10},
            ).x
            sizes = [np.append(np.abs(rows).mean(axis=0), 1.0) for rows in self._whitened(x)]
            balanced = np.abs(self._balance(x)) < 1e-6 * np.minimum(np.concatenate(sizes), 1)
        (low, high), theta = self.model.bounds.T, self.theta(x)
        allowed = ((low <= theta) & (theta <= high)).all() and within["fun"](x) > -1e-7
        return x if balanced.all() and allowed else None


def farthest(fit, position, sign, cutoff, rng, tries=2):
    """How far one parameter can be pushed, in standard errors from the estimate."""
    primal = Primal(fit)
    aim = np.append(np.zeros(primal.n), sign * primal.factor[position])
    aim /= fit.standard_errors[position]
    spreads = [0.0] + [0.7] * (tries - 1)
    found = [primal.minimise(-aim, fit.statistic + cutoff, spread, rng) for spread in spreads]
    return max((aim @ x for x in found if x is not None), default=-np.inf)


def lowest(fit, rng, tries=3):
    """The least statistic over all theta."""
    primal = Primal(fit)
    found = [primal.minimise(primal.cost, 1e3, 2.0, rng) for _ in range(tries)]
    return min((primal.cost @ x for x in found if x is not None), default=np.inf)
