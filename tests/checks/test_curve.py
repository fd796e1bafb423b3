"""The smooth curve: its band, its tests, and when there is none. `test_reference.py` holds it against R."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from trials import random_trial

import rmstlib as rl
from rmstlib.checks._curve import _natural_spline

GRID = np.linspace(0, 1, 41)


def straight_trial(rng, size=600):
    """The chance of outliving t* = 1 is linear in x, and the rest live 0.4 on average, so the RMST is linear too."""
    arm, x = np.arange(size) % 2, rng.random(size)
    time = np.where(rng.random(size) < 0.4 + arm * (0.4 * x - 0.1), 2, rng.uniform(0, 0.8, size))
    censoring = rng.uniform(0, 3, size)
    return rl.Trial(np.minimum(time, censoring), time <= censoring, arm, x, scale="raw")


@pytest.mark.slow
def test_the_band_covers_a_straight_truth_and_the_test_of_straightness_holds_its_level():
    rng, truth = np.random.default_rng(1), 0.6 * (0.4 * GRID - 0.1)
    curves = [rl.benefit_curve(rl.analyze(straight_trial(rng), 1, censoring="pseudo")) for _ in range(1200)]
    covered = [((band.lower <= truth) & (truth <= band.upper)).all() for band in (c.band(GRID) for c in curves)]
    assert 0.93 <= np.mean(covered) <= 0.97
    assert 0.03 <= np.mean([curve.nonlinearity_p < 0.05 for curve in curves]) <= 0.07


@pytest.mark.slow
def test_the_corrected_test_holds_its_level_in_small_trials():
    rng, arm, curves = np.random.default_rng(2), np.arange(60) % 2, []
    for _ in range(1000):
        time, censoring = rng.exponential(17, 60), rng.uniform(12, 60, 60)
        trial = rl.Trial(np.minimum(time, censoring), time <= censoring, arm, rng.random(60))
        curves.append(rl.benefit_curve(rl.analyze(trial, min(24, rl.largest_t_star(trial)), censoring="pseudo")))
    corrected = np.mean([curve.corrected_interaction_p < 0.05 for curve in curves])
    assert corrected == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 1000))
    assert np.mean([curve.interaction_p < 0.05 for curve in curves]) > corrected + 0.015


@pytest.mark.parametrize("knots", [[0.1, 0.3, 0.9], [12, 15, 31, 40]])
def test_the_basis_spans_scipys_natural_splines_continued_as_straight_lines(knots):
    knots = np.array(knots, dtype=float)
    spline = CubicSpline(knots, np.random.default_rng(1).normal(size=len(knots)), bc_type="natural")
    x = np.linspace(0, 1.5 * knots[-1], 200)
    inside = np.clip(x, knots[0], knots[-1])
    expected = spline(inside) + spline(inside, 1) * (x - inside)
    basis = np.column_stack(_natural_spline(x, knots))
    assert basis.shape[1] == len(knots)
    assert basis @ np.linalg.lstsq(basis, expected)[0] == pytest.approx(expected, abs=1e-9)


def test_the_correction_fades_in_a_large_trial():
    curve = rl.benefit_curve(rl.analyze(straight_trial(np.random.default_rng(0), 8000), 1))
    assert curve.nonlinearity_p < curve.corrected_nonlinearity_p < curve.nonlinearity_p + 0.001


def test_the_curve_uses_pseudo_values_whatever_the_analysis_did():
    trial = random_trial(0)
    paper, ours = (rl.benefit_curve(rl.analyze(trial, 1.5, censoring=how)) for how in ("ipcw", "pseudo"))
    assert paper.band(GRID).equals(ours.band(GRID))


@pytest.mark.parametrize(("shares", "words"), [([0.5, 0.5, 0], "three distinct knots"), ([0.35, 0.3, 0.35], "too few")])
def test_a_coarse_biomarker_gives_a_reason_and_no_curve(shares, words):
    trial = random_trial(0, stages=False)
    coarse = replace(trial, biomarker=np.repeat([0, 1, 2], np.rint(np.multiply(shares, 240)).astype(int)))
    curve = rl.benefit_curve(rl.analyze(coarse, 1.5))
    assert words in curve.reason and words in " ".join(repr(curve).split())
    assert curve.band(GRID).isna().all(axis=None) and np.isnan([curve.interaction_p, curve.nonlinearity_p]).all()
