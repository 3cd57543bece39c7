"""How much of a set of events each model of motion explains, with intervals."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .evidence import KINDS

SLACK = 1.92  # of the log likelihood in a 95 % interval: half of the chi-squared quantile
LEAST_SHARE = 0.02  # a kind with less has no setting to speak of
AVERAGED_AS: dict[str, Any] = {  # a setting's scale for averaging, and the way back
    "speed": (np.square, np.sqrt),
    "persistence": (np.log, np.exp),
    "diffusion": (np.array, np.array),
}


class Mixture:
    """The `weights` of the models in `grid` that best explain the (events, models) `evidence`.

    Events may differ in speed and so on, so each setting has its own weight. An interval holds
    every value at which the log likelihood can be within `SLACK` of its best (profile likelihood).
    """

    def __init__(self, evidence: np.ndarray, grid: pd.DataFrame) -> None:
        self.grid, self.members = grid, np.equal.outer(KINDS, grid.kind.to_numpy(str)) * 1.0
        self.odds = np.exp((evidence - evidence.max(axis=1, keepdims=True)).clip(-50))
        weights = np.full(len(grid), 1 / len(grid))
        for _ in range(20):  # expectation-maximisation gives a safe start, but is slow to finish
            weights = -weights * self._cost(weights)[1]
        self.weights = self._least(self._cost, weights)
        self.shares = pd.Series(self.members @ self.weights, KINDS, name="share")

    def _cost(self, weights: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the mean log likelihood, and its gradient."""
        each = self.odds @ weights.clip(0) + 1e-9
        return -np.log(each).mean(), -(1 / each) @ self.odds / len(each)

    def _least(self, cost: Any, start: np.ndarray, *limits: dict) -> np.ndarray:
        from scipy.optimize import minimize  # slow to import

        whole = {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like}
        how = {"bounds": [(0, 1)] * len(start), "constraints": [whole, *limits]}
        found = minimize(cost, start, jac=True, method="SLSQP", tol=1e-7, **how).x.clip(0)
        return found / found.sum()

    def _range(self, values: np.ndarray, among: np.ndarray) -> list[float]:
        """The interval of the weighted mean of `values`, over the models that are `among`."""
        most, spread = self._cost(self.weights)[0] + SLACK / len(self.odds), np.ptp(values) or 1
        limit: dict[str, Any] = {"type": "ineq", "fun": lambda w: most - self._cost(w)[0]}
        limit["jac"] = lambda w: -self._cost(w)[1]

        def mean(weights: np.ndarray, scale: float = 1) -> tuple[float, np.ndarray]:
            found = weights @ (values * among) / (total := weights @ among + 1e-12)
            return scale * found, scale * (values - found) * among / total

        costs = (lambda w, sign=sign: mean(w, sign / spread) for sign in (1, -1))
        return [mean(self._least(cost, self.weights, limit))[0] for cost in costs]

    @cached_property
    def intervals(self) -> pd.DataFrame:
        ranges = [self._range(each, np.ones_like(each)) for each in self.members]
        return pd.DataFrame(ranges, KINDS, ["low", "high"]).round(4)

    def setting(self, name: str, interval: bool = False) -> list[float]:
        """The setting's average in the kind of motion that has it, and if asked, its interval."""
        (there, back), among = AVERAGED_AS[name], self.grid[name].notna().to_numpy()
        if self.weights @ among < LEAST_SHARE:
            return [np.nan] * (1 + 2 * interval)
        values = there(self.grid[name].fillna(self.grid[name].min()).to_numpy())
        found = [np.average(values, weights=self.weights * among)]
        if interval and self.intervals.low[self.grid.kind[among.argmax()]] < 1e-3:
            found += [values.min(), values.max()]  # the kind may be absent
        elif interval:
            found += self._range(values, among * 1.0)
        return back(found).tolist()

    def posteriors(self) -> np.ndarray:
        """(events, models): the probability that each event came from each model."""
        joint = self.odds * self.weights.clip(1e-6)
        return joint / joint.sum(axis=1, keepdims=True)
