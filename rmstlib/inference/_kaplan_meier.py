"""Product-limit curves: the RMST with its variance, and the censoring weights (Appendix B.1, B.3).

Patients are taken one at a time in sorted order. Within a tie the factors telescope, so the result is that of
the textbook formula over distinct times. A patient with weight zero is outside the group and changes nothing.
"""

from typing import NamedTuple

import numpy as np

from rmstlib._arrays import Array, dot, tail_sum
from rmstlib.inference._arms import Arm

_TINY = 1e-300  # turns 0 / 0 into 0 once the risk set is empty


class Estimate(NamedTuple):
    value: Array
    variance: Array

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference of two independent estimates."""
        return Estimate(self.value - other.value, self.variance + other.variance)


def risk_set(weights: Array) -> Array:
    """Y(u): the total weight of each patient and of all who come later."""
    at_risk = tail_sum(weights)
    at_risk += _TINY
    return at_risk


def product_limit(hazard: Array) -> Array:
    """S(t) = prod(1 - dN / Y), just after each patient's time."""
    return np.cumprod(1 - hazard, axis=1)


def rmst(arm: Arm, weights: Array, at_risk: Array | None = None) -> Estimate:
    """Equation 1.1 under the weighted Kaplan-Meier curve, with the Greenwood-type variance of estimator 2.

    For weights of 0 and 1, pass their `risk_set` as `at_risk`: the variance is then Greenwood's own.
    """
    mean_weight: Array | float = 1.0
    if at_risk is None:
        at_risk = risk_set(weights)
        mean_weight = arm.at_first_tie(tail_sum(weights * weights) / at_risk)  # Y / W in the supplement
    events = weights * arm.observed
    hazard = events / at_risk
    area_after = tail_sum(product_limit(hazard) * arm.gap)
    variance = dot(area_after * mean_weight, area_after * hazard / (at_risk - events + _TINY))
    return Estimate(arm.y[:, 0] + area_after[:, 0], variance)


def censoring_weights(arm: Arm, members: Array, at_risk: Array) -> Array:
    """w = delta* / G(Y-), where G is the Kaplan-Meier curve of the members' censoring times.

    Censorings sort after the events that they tie with, so at an event the running product is G(Y-).
    """
    observed = members * arm.observed
    return observed / (product_limit((members - observed) / at_risk) + _TINY)


class Group(NamedTuple):
    """The patients of an arm who are in an analysis: `members` is 1 for them and 0 for the rest."""

    arm: Arm
    members: Array
    at_risk: Array
    censoring_weights: Array

    @classmethod
    def of(cls, arm: Arm, chosen: Array | None = None) -> "Group":
        """Everyone, or those for whom `chosen` is true."""
        members = np.ones((1, arm.y.shape[1])) if chosen is None else chosen.astype(float)
        at_risk = risk_set(members)
        return cls(arm, np.broadcast_to(members, arm.y.shape), at_risk, censoring_weights(arm, members, at_risk))

    @property
    def size(self) -> Array:
        return np.broadcast_to(self.at_risk[:, 0], len(self.members)).round()

    @property
    def reaches_t_star(self) -> Array:
        """Whether the survival curve is known up to t*: the last member must not be censored before it."""
        last = np.count_nonzero(self.at_risk > 0.5, axis=1) - 1
        return self.arm.observed[np.arange(len(self.members)), last]

    def rmst(self) -> Estimate:
        return rmst(self.arm, self.members, self.at_risk)
