"""Prediction methods B and C: where the hazard changes, and how many times (Appendix A)."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rmstlib._arrays import Array, tail_sum
from rmstlib.inference._arms import Patients, sort_arm
from rmstlib.inference._hazard_fit import Fit, fit_hazard, profile_terms
from rmstlib.inference._reasons import MIN_EVENTS, Reason

MAX_BREAKS = 8
BREAK_TESTS = ("likelihood-ratio", "wald")
_BREAK_ALPHA = 0.05
_MIN_SHARE = 0.05  # of the arm's events, in each piece


class _Search(NamedTuple):
    """Sorted arms, a row a replicate."""

    time: Array
    event: Array
    x: Array
    events_so_far: Array
    floor: Array
    sloped: bool

    def rows(self, chosen: Array) -> "_Search":
        return _Search(*(array[chosen] for array in self[:-1]), self.sloped)  # type: ignore[call-arg, index]

    def fit(self, breaks: Array, slope: Array) -> Fit:
        return fit_hazard(self.time, self.event, self.x, breaks, slope if self.sloped else None)


def fit_with_search(patients: Patients, count: int | None, sloped: bool, test: str) -> Fit:
    """Fit with `count` change points (method B), or with as many as the sequence of tests finds (method C)."""
    arm = sort_arm(patients, np.inf)
    events_so_far = arm.at_last_tie(np.cumsum(arm.observed, axis=1))
    floor = np.maximum(MIN_EVENTS, np.ceil(_MIN_SHARE * events_so_far[:, -1:]))
    search = _Search(arm.y, arm.observed, arm.x, events_so_far, floor, sloped)

    rows = np.arange(len(arm.y))
    result = current = search.fit(np.empty((len(rows), 0)), np.zeros(len(rows)))
    for k in range(1, (MAX_BREAKS if count is None else count) + 1):
        larger = search.fit(_with_best_break(search, current.breaks, current.slope), current.slope)
        accepted = (current.reason == Reason.NONE) & (larger.reason == Reason.NONE)
        if count is None:
            p = _wald_p(larger) if test == "wald" else _likelihood_ratio_p(current, larger, search.floor)
            accepted &= p < _BREAK_ALPHA / 2 ** (k - 1)
        else:
            failed = ~accepted & (current.reason == Reason.NONE)
            result.reason[rows[failed]] = larger.reason[failed]
        if not accepted.any():
            break
        rows, search = rows[accepted], search.rows(accepted)
        current = _refined(search, _select(larger, accepted))
        result = _widened(result)
        _store(result, rows, current)
    return result


def _with_best_break(search: _Search, breaks: Array, slope: Array) -> Array:
    """`breaks` and the one further event time that raises the profile likelihood most; inf if there is no room.

    Running sums give the likelihood, score and information of every candidate at the current slope. Each
    candidate's own best slope is one Newton step away, which adds score^2 / (2 information).
    """
    time, x = search.time, search.x
    risk = np.exp(slope[:, None] * x)
    elapsed = np.diff(time, axis=1, prepend=0)
    exposures = np.cumsum(tail_sum(np.array([risk, risk * x, risk * x * x])) * elapsed, axis=-1)
    # Only event times are candidates, so the rest of the work is done on them alone.
    width = max(1, int(search.events_so_far[:, -1].max()))
    places = np.argsort(~search.event, axis=1, kind="stable")[:, :width]
    running = np.concatenate([search.events_so_far[None], exposures])
    candidates, is_event = (np.take_along_axis(a, places, axis=1) for a in (time, search.event))

    ends = np.count_nonzero(time[:, None] <= np.pad(breaks, ((0, 0), (0, 1)), constant_values=np.inf)[..., None], axis=2)
    edges = np.pad(np.take_along_axis(running, ends[None] - 1, axis=2), ((0, 0), (0, 0), (1, 0)))
    piece = np.count_nonzero(candidates[:, None] > breaks[..., None], axis=1)[None]
    here = np.take_along_axis(running, places[None], axis=2)
    left, right = here - np.take_along_axis(edges, piece, axis=2), np.take_along_axis(edges, piece + 1, axis=2) - here
    allowed = is_event & (np.minimum(left[0], right[0]) >= search.floor) & (np.minimum(left[1], right[1]) > 0)

    with np.errstate(all="ignore"):  # candidates that leave an empty piece are not allowed anyway
        whole = profile_terms(*np.diff(edges, axis=2))
        others = whole.sum(axis=2, keepdims=True) - np.take_along_axis(whole, piece, axis=2)
        profile, expected_sum, information = others + profile_terms(*left) + profile_terms(*right)
        if search.sloped:
            profile += ((x * search.event).sum(axis=1, keepdims=True) - expected_sum) ** 2 / (2 * information)
    allowed &= np.isfinite(profile)
    best = np.argmax(np.where(allowed, profile, -np.inf), axis=1)
    found = np.where(allowed.any(axis=1), candidates[np.arange(len(best)), best], np.inf)
    return np.sort(np.column_stack([breaks, found]), axis=1)


def _refined(search: _Search, fit: Fit) -> Fit:
    """Move each change point to its best place given the others, until none moves."""
    rows = np.arange(len(fit.slope))
    while rows.size:
        improved = np.zeros(len(fit.slope), dtype=bool)
        for j in range(fit.breaks.shape[1]):
            breaks = _with_best_break(search.rows(rows), np.delete(fit.breaks[rows], j, axis=1), fit.slope[rows])
            changed = (breaks != fit.breaks[rows]).any(axis=1)
            if changed.any():
                moved = rows[changed]
                trial = search.rows(moved).fit(breaks[changed], fit.slope[moved])
                better = (trial.reason == Reason.NONE) & (trial.log_likelihood > fit.log_likelihood[moved] + 1e-9)
                _store(fit, moved[better], _select(trial, better))
                improved[moved[better]] = True
        rows = np.flatnonzero(improved)
    return fit


def _likelihood_ratio_p(smaller: Fit, larger: Fit, floor: Array) -> Array:
    """Miller and Siegmund's (1982) tail for a maximally selected chi-square, summed over the pieces searched."""
    with np.errstate(all="ignore"):  # a failed fit gives NaN, and is not accepted
        z = np.sqrt(np.maximum(2 * (larger.log_likelihood - smaller.log_likelihood), 1))[:, None]
        span = 2 * np.log((smaller.events - floor) / floor)
        tail = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * ((z - 1 / z) * span + 4 / z)
    return np.where(smaller.events >= 2 * floor, tail, 0).sum(axis=1)


def _wald_p(larger: Fit) -> Array:
    """The largest two-sided p for a difference between neighbouring rates. It ignores the search."""
    with np.errstate(all="ignore"):
        variance = larger.rates**2 / larger.events
        z = np.abs(np.diff(larger.rates, axis=1)) / np.sqrt(variance[:, 1:] + variance[:, :-1])
    return 2 * special.ndtr(-z.min(axis=1))


def _select(fit: Fit, rows: Array) -> Fit:
    return Fit(*(array[rows] for array in fit))


def _store(fit: Fit, rows: Array, values: Fit) -> None:
    for array, new in zip(fit, values, strict=True):
        array[rows] = new


def _widened(fit: Fit) -> Fit:
    """Room for one more piece, which starts at infinity."""
    breaks, rates, events = (
        np.pad(array, ((0, 0), (0, 1)), constant_values=fill)
        for array, fill in ((fit.breaks, np.inf), (fit.rates, 0), (fit.events, 0))
    )
    return Fit(breaks, rates, events, *(array.copy() for array in fit[3:]))  # type: ignore[attr-defined]
