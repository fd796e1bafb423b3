"""The working scale x, on which a high value means more benefit, and the way back to the biomarker's own units."""

import math
from dataclasses import dataclass

import numpy as np

from rmstlib._arrays import Array
from rmstlib._show import number


@dataclass(frozen=True)
class Threshold:
    """A subgroup in the biomarker's own units, such as `karno > 60`."""

    biomarker: str
    relation: str  # ">", ">=", "<" or "<="
    value: float

    def __str__(self) -> str:
        if math.isinf(self.value):
            side = "below" if self.value < 0 else "above"
            return f"{self.biomarker} {self.relation} a result {side} the measurable range"
        return f"{self.biomarker} {self.relation} {self.value:.10g}"


@dataclass(frozen=True, eq=False)
class Scale:
    """Maps biomarker values to x. `reference` holds the Stage I values on the percentile scale, else None."""

    name: str
    sign: int  # -1 when low values benefit
    range: tuple[float, float]
    reference: Array | None

    @classmethod
    def percentile(cls, name: str, sign: int, stage1_values: Array) -> "Scale":
        return cls(name, sign, (0.0, 1.0), np.sort(sign * stage1_values))

    def working(self, values: Array) -> Array:
        if self.reference is None:
            return values if self.sign > 0 else sum(self.range) - values
        below, up_to = (np.searchsorted(self.reference, self.sign * values, side) for side in ("left", "right"))
        return (below + up_to) / (2 * len(self.reference))  # ties share their mid-rank

    def threshold(self, cutpoint: float, values: Array) -> Threshold:
        """The rule that picks, among `values`, exactly the patients with x > cutpoint."""
        strict = ">" if self.sign > 0 else "<"
        if self.reference is None:
            edge = cutpoint if self.sign > 0 else sum(self.range) - cutpoint
            return Threshold(self.name, strict, _rounded_between(edge, values, self.sign))
        size = len(self.reference)
        if cutpoint >= 1:
            return Threshold(self.name, strict, self.sign * float(np.max(self.sign * values)))
        edge = self.sign * self.reference[np.searchsorted(np.arange(1, size + 1) / size, cutpoint, "right")]
        included = self.working(np.array(edge)) > cutpoint
        return Threshold(self.name, strict + "=" if included else strict, float(edge) + 0.0)

    def describe(self) -> str:
        if self.reference is not None:
            return f"the percentile of {self.name}, from 0 to 1" + (", highest value first" if self.sign < 0 else "")
        if self.sign < 0:
            return f"{number(sum(self.range), 6)} minus {self.name}"
        return f"{self.name} as measured, from {number(self.range[0], 6)} to {number(self.range[1], 6)}"


def _rounded_between(edge: float, values: Array, sign: int) -> float:
    """`edge` to as few figures as leave every patient on the same side of it."""
    inside = np.count_nonzero(sign * values > sign * edge)
    for digits in range(4, 16):
        rounded = float(f"{edge:.{digits}g}")
        if np.count_nonzero(sign * values > sign * rounded) == inside:
            return rounded
    return edge
