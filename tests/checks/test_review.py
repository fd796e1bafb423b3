"""A reviewer's checks: sensitivity to t*, linearity, the permutation test and the bootstrap."""

from dataclasses import replace

import numpy as np
import pytest
from trials import DESIGN, STUDY, random_trial, with_covariates

import rmstlib as rl
from rmstlib.checks._resampling import Resampler
from rmstlib.data._arms import sort_arm
from rmstlib.estimation._analysis import covariate_columns


def test_each_t_star_is_a_whole_analysis_and_none_is_dropped():
    table = rl.across_t_star(rl.analyze(rl.gbsg2(), 1825, estimator="km"), [1460, 1825, 2190, 9000])
    assert table.interaction_z.iloc[:2].tolist() == pytest.approx([1.25, 0.48], abs=0.01)
    assert table.interaction_z[2190] == pytest.approx(1.44, rel=0.02)
    assert table.estimate[1460] == rl.analyze(rl.gbsg2(), 1460).overall.estimate["km"]
    assert "follow-up" in table.reason[9000]


def test_bins_are_plain_comparisons_of_their_patients():
    trial = random_trial(0, 400, stages=False)
    table = rl.binned_differences(rl.analyze(trial, 1.5), bins=4)
    top = trial.x > 0.75
    alone = rl.compare_rmst(rl.Trial(trial.time[top], trial.event[top], trial.arm[top], trial.x[top]), 1.5)
    assert table.patients.tolist() == [100] * 4
    assert table.iloc[-1][["estimate", "se"]].tolist() == pytest.approx(alone.contrasts.iloc[0, :2].tolist())


@pytest.mark.slow
@pytest.mark.parametrize("enriched", [False, True])
def test_permutation_test_holds_its_level(enriched):
    null = replace(STUDY, control=rl.PiecewiseExponential([1.6], slope=-1.2)).null()
    design = replace(DESIGN.resized(160), prediction=rl.Prediction([], []) if enriched else None)
    analyses = (design.analyze(rl.sample_trial(null, design, seed=1, replicate=k)) for k in range(1000))
    p = np.array([rl.permutation_test(analysis, 39, seed=k).p for k, analysis in enumerate(analyses)])
    for level in (0.025, 0.1, 0.5):
        assert np.mean(p <= level) == pytest.approx(level, abs=3.3 * np.sqrt(level * (1 - level) / 1000))


def test_permutation_test_finds_a_clear_effect_whatever_the_row_order():
    trial = random_trial(0, 600)
    backwards = replace(trial, **{k: getattr(trial, k)[::-1] for k in ("time", "event", "arm", "biomarker", "stage")})
    first, second = (rl.permutation_test(rl.analyze(each, 1.5), 199, seed=1) for each in (trial, backwards))
    assert first.p == 1 / 200
    np.testing.assert_allclose(first.permuted, second.permuted)
    assert "After enrichment" in " ".join(repr(first).split())


@pytest.mark.slow
def test_bootstrap_agrees_with_fieller_in_a_large_trial():
    analysis = rl.analyze(random_trial(0, 2000), 1.5)
    bootstrap = rl.bootstrap_cutpoint(analysis, 1500, seed=1)
    assert bootstrap.interval == pytest.approx(analysis.cutpoint_interval, abs=0.02)
    assert bootstrap.interaction_rate == 1


def test_the_bootstraps_interval_leaves_out_a_fortieth_on_each_side():
    bootstrap = rl.bootstrap_cutpoint(rl.analyze(random_trial(0, 600), 1.5), 200, seed=1)
    low, high = bootstrap.interval
    assert (np.sum(bootstrap.cutpoints < low), np.sum(bootstrap.cutpoints > high)) == (5, 5)


def test_optimism_is_positive_in_a_small_trial():
    row = rl.bootstrap_cutpoint(rl.analyze(rl.veteran(), 365), 2000, seed=1).optimism.loc["augmented"]
    assert row.optimism > 2 * row.mc_error
    assert row.corrected == pytest.approx(row.estimate - row.optimism)


def test_optimism_is_small_beside_a_clear_effect():
    row = rl.bootstrap_cutpoint(rl.analyze(random_trial(0, 2000), 1.5), 50, seed=1).optimism.loc["augmented"]
    assert abs(row.optimism) < 0.1 * row.estimate


def test_a_permutation_keeps_each_stages_arms_and_reaches_every_patient():
    trial = random_trial(0)
    _, treated = Resampler(trial, 1).permuted(range(50))
    assert set(treated.stage1.sum(axis=1)) == {np.sum((trial.arm == 1) & (trial.stage == 1))}
    assert set(treated.time.ravel()) == set(trial.time)


@pytest.mark.parametrize(("main", "level"), [("scan", 0.01), ("sequence", 0.025)])
def test_a_lowered_level_binds_the_scan_only_as_the_main_test(main, level):
    analysis = rl.analyze(random_trial(0, stages=False), 1.5, alpha_effect=0.01, cutpoint=0.5)
    counts = []
    checks = rl.review(analysis, permutations=20, seed=1, main=main, progress=lambda *count: counts.append(count))
    assert checks.scan.alpha == level
    assert counts[-1] == (20, 20)  # a fixed cutpoint has no bootstrap to wait for
    assert "After enrichment" not in " ".join(repr(checks.permutation).split())


@pytest.mark.slow
def test_interim_bootstrap_matches_the_spread_between_trials():
    design = DESIGN.resized(12_000)
    spread = rl.simulate(STUDY, design, 400, seed=1).replicates.predicted_cutpoint.std()
    interim = rl.predict_cutpoint(rl.sample_trial(STUDY, design, seed=2).at(1), 2, prediction=design.prediction)
    assert rl.bootstrap_prediction(interim, 400, seed=1).cutpoints.std() == pytest.approx(spread, rel=0.35)


def test_covariates_travel_with_their_patients():
    trial = with_covariates(random_trial(0))
    result = rl.analyze(trial, 1.5, censoring="pseudo", covariates=["age", "region"])
    columns = covariate_columns(result)
    own = dict(zip(trial.time, columns.tolist(), strict=True))
    resampler = Resampler(trial, 1, columns)
    for arm in (*resampler.permuted(range(2)), *resampler.bootstrapped(range(2))):
        ordered = sort_arm(arm, np.inf)
        assert ordered.covariates[1].tolist() == [own[time] for time in ordered.y[1]]

    counts = []
    checks = rl.review(result, permutations=50, resamples=30, seed=1, progress=lambda *count: counts.append(count))
    assert counts == [(50, 80), (80, 80)]
    assert checks.across_t_star.interaction_z[1.5] == result.coefficients.z["interaction"]
    assert checks.paper_method.positive.equals(rl.analyze(trial, 1.5).positive)
    assert checks.bootstrap.optimism.resamples.min() > 20


@pytest.mark.parametrize(("usual", "rare"), [(np.arange(400.0) % 7, np.nan), ("north", "south"), ("north", "east")])
def test_a_resample_without_the_one_patient_of_a_kind_still_counts(usual, rare):
    values = np.full(400, usual, dtype=object if isinstance(usual, str) else float)
    values[0] = rare
    trial = random_trial(0, 400, covariates={"site": values})
    plain, adjusted = (
        rl.bootstrap_cutpoint(rl.analyze(trial, 1.5, censoring="pseudo", covariates=names), 100, seed=1).cutpoints
        for names in ([], ["site"])
    )
    assert not np.isnan(adjusted).any()
    np.testing.assert_allclose(adjusted, plain, atol=0.06)


def test_each_of_a_few_categories_has_its_own_bin():
    veteran = rl.veteran()
    score = np.repeat([0, 1, 2, 3], [36, 32, 34, 35])  # no quartile falls on the second score
    trial = rl.Trial(veteran.time, veteran.event, veteran.arm, score, biomarker_levels=["0", "1+", "2+", "3+"])
    bins = rl.binned_differences(rl.analyze(trial, 90))
    assert bins.patients.to_dict() == {"0": 36, "1+": 32, "2+": 34, "3+": 35}
