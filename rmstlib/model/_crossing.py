"""Equation 2.2: where the RMST difference crosses zero, for many curves at once."""

from collections.abc import Callable

import numpy as np

from rmstlib._arrays import Array

_GRID = np.linspace(0, 1, 17)
_ZOOMS = 5  # to a millionth of the range; interpolating then squares that error


def last_upward_crossing(difference: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The root in each [low, high], where `difference` is not positive at `low` and positive at `high`.

    `difference` maps a row of biomarker values for each curve to a row of differences.
    """
    rows = np.arange(len(low))
    for _ in range(_ZOOMS):
        x = low[:, None] + (high - low)[:, None] * _GRID
        values = difference(x)
        step = len(_GRID) - 2 - np.argmax(values[:, -2::-1] <= 0, axis=1)
        low, high = x[rows, step], x[rows, step + 1]
    below, above = values[rows, step], values[rows, step + 1]
    share = np.divide(below, below - above, out=np.zeros(len(rows)), where=below < above)
    return low + (high - low) * share
