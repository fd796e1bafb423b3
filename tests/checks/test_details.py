"""Small cases whose results can be worked out by hand, or by another route."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines.statistics import logrank_test
from scipy import stats
from trials import random_trial

import rmstlib as rl
from rmstlib.checks import _disagreements as disagree
from rmstlib.checks._baseline import baseline_table, biomarker_distribution, stage2_is_selected
from rmstlib.checks._conventional import conventional_summary, follow_up, median_time, unadjusted_difference

GRID = np.linspace(0, 1, 201)
ALL, SOME = disagree.Claim("all", np.ones(2, bool)), disagree.Claim("some", np.array([True, False]))


def small_trial(biomarker, **options):
    """Two treated patients for each control. Controls are censored at 10, and the treated at 20."""
    arm = (np.arange(len(biomarker)) % 3 > 0).astype(int)
    return rl.Trial(10.0 + 10 * arm, np.zeros(len(arm)), arm, biomarker, **options)


def test_levels_and_follow_up_are_counted_in_the_right_arm():
    trial = small_trial([0, 1, 1, 0, 1, 2], biomarker_levels=("low", "middle", "high"))
    counts = baseline_table(trial).pivot(index="level", columns="arm", values="patients")
    assert counts.loc[["low", "middle", "high"], ["control", "treated"]].to_numpy().tolist() == [[2, 0], [0, 3], [0, 1]]
    assert follow_up(trial)["median"].tolist() == [10, 20, 20]


def test_rare_levels_are_pooled_and_missing_ones_stand_apart():
    sites = ["big"] * 6 + ["five"] * 5 + [f"site {k}" for k in range(12)] + [None]
    table = baseline_table(small_trial(np.arange(24), covariates={"site": sites})).loc["site"].query("arm == 'both'")
    assert dict(zip(table.level, table.patients, strict=True)) == {
        "big": 6,
        "five": 5,
        "(12 rare levels)": 12,
        "(missing)": 1,
    }


@pytest.mark.parametrize(("top", "width", "last"), [(12, 1, 11), (24, 2, 22), (60, 5, 55), (1200, 100, 1100)])
def test_a_histogram_has_round_edges(top, width, last):
    table = biomarker_distribution(small_trial(np.linspace(0, top, 600)))
    assert table.low.tolist() == [-np.inf, *range(width, last + 1, width)]


def test_a_stage_that_leans_to_high_values_counts_as_selected():
    first, second = np.linspace(0, 1, 150), np.linspace(0, 1, 150) ** 0.4
    trial = small_trial(np.append(first, [*first[:20], *second[20:]]), stage=np.repeat([1, 2], 150))
    assert trial.entry_rule is None and stage2_is_selected(trial)


@pytest.mark.parametrize(("size", "has_interval"), [(18, False), (20, True)])
def test_ten_patients_in_each_arm_are_enough_for_an_interval(size, has_interval):
    trial = rl.Trial(np.arange(1.0, size + 1), np.ones(size), np.arange(size) % 2, np.arange(size))
    summary = conventional_summary(trial, 15)
    assert np.isfinite(summary.contrasts.lower["difference"]) == has_interval
    assert np.isfinite(summary.arms.rmst_lower).tolist() == [has_interval] * 2
    assert ("lower" in unadjusted_difference(trial, 15, np.ones(size, bool))) == has_interval


def test_an_arm_without_events_has_no_interval_and_no_hazard_ratio():
    arm = np.arange(40) % 2
    summary = conventional_summary(rl.Trial(np.where(arm, np.arange(40.0), 50), arm, arm, np.arange(40)), 30)
    assert "do not vary" in summary.arms.reason["control"] and summary.arms.reason["treated"] == ""
    assert "no finite estimate" in summary.contrasts.reason["hazard_ratio"]


def test_a_curve_that_ends_at_a_half_has_its_median_there():
    assert median_time(np.array([1.0, 2, 3, 4]), np.array([True, True, False, False]))[0] == 2


def test_the_log_rank_statistic_and_the_hazard_ratio_are_reported():
    trial = random_trial(0)
    treated, contrasts = trial.arm == 1, conventional_summary(trial, 1.5).contrasts
    expected = logrank_test(trial.time[treated], trial.time[~treated], trial.event[treated], trial.event[~treated])
    assert contrasts.estimate["logrank"] == pytest.approx(expected.test_statistic)
    assert contrasts.lower["hazard_ratio"] < contrasts.upper["hazard_ratio"]


def test_a_histogram_copes_when_nearly_everyone_shares_a_value():
    table = biomarker_distribution(small_trial(np.append(np.zeros(580), np.arange(1, 21))))
    assert table.low.tolist() == [-np.inf, *range(2, 20, 2)]
    assert (table.control + table.treated).tolist() == [581, *[2] * 8, 3]


@pytest.mark.parametrize(("missing", "is_warned_of"), [(5, False), (6, True)])
def test_more_than_a_fortieth_of_resamples_without_a_cutpoint_is_a_warning(found, missing, is_warned_of):
    bootstrap = rl.bootstrap_cutpoint(found, 200, seed=1)
    cutpoints = np.where(np.arange(200) < missing, np.nan, bootstrap.cutpoints)
    assert ("understates" in repr(replace(bootstrap, cutpoints=cutpoints))) == is_warned_of


@pytest.fixture(scope="module")
def curve():
    return rl.benefit_curve(rl.analyze(random_trial(3, 120, stages=False), 1.5))


def test_the_bands_multiplier_holds_a_simulated_curve_95_times_in_100(curve):
    band, se = curve.band(GRID), curve.difference(GRID).se
    multiplier = ((band.upper - band.estimate) / se).mean()
    assert ((band.estimate - band.lower) / se).tolist() == pytest.approx([multiplier] * len(GRID))
    errors = np.random.default_rng(1).multivariate_normal(np.zeros(4), curve._covariance, 20_000) @ curve._basis(GRID).T
    assert np.mean(np.abs(errors / se.to_numpy()).max(axis=1) < multiplier) == pytest.approx(0.95, abs=0.006)


def test_the_corrected_test_is_hotellings_with_the_wishart_degrees_of_freedom(curve):
    trial, q = curve.analysis.trial, 3
    basis = curve._basis(trial.x)
    gain = np.linalg.pinv(np.hstack([basis, trial.arm[:, None] * basis]))[-q:]
    parts = np.einsum("in,ij,jn->n", gain, np.linalg.inv(gain @ gain.T), gain)
    freedom = q * (q + 1) / (2 * np.sum(parts**2))
    t_squared = stats.chi2.isf(curve.interaction_p, q)
    expected = stats.f.sf(t_squared * (freedom - q + 1) / (freedom * q), q, freedom - q + 1)
    assert curve.corrected_interaction_p == pytest.approx(expected, rel=1e-6)


def test_three_knots_are_enough_for_a_curve():
    trial = random_trial(0, stages=False)
    tied = rl.benefit_curve(rl.analyze(replace(trial, biomarker=np.maximum(trial.x, 0.4)), 1.5))
    assert (len(tied.knots), tied.reason) == (3, "")


def test_a_shuffle_that_ties_with_the_trial_counts_against_it():
    assert rl.Permutation(2.0, np.array([2.0, 1.5, np.nan]), 1, False).p == 2 / 4


def test_the_interims_bootstrap_accounts_for_every_resample():
    interim = rl.predict_cutpoint(rl.veteran(), 365, prediction=rl.Prediction([], []))
    bootstrap = rl.bootstrap_prediction(interim, 100, seed=1)
    assert 0.5 < bootstrap.enrichment_rate == pytest.approx(1 - bootstrap.not_enriched().sum() / 100)
    assert "The others do not enrich" in repr(bootstrap)


@pytest.fixture(scope="module")
def found():
    return rl.analyze(random_trial(0, 600), 1.5)


def test_the_sequence_claims_only_its_subgroup(found):
    claim = disagree.claim_of_sequence(found)
    assert claim.who == f"patients with {found.threshold}"
    assert np.array_equal(claim.members, found.trial.x > found.cutpoint)


def test_another_method_is_quoted_only_where_it_differs(found):
    same, nothing = disagree.claim_of_sequence(found), rl.analyze(found.trial, 1.5, alpha_effect=1e-30)
    wider = same._replace(members=np.ones(600, bool))

    def count(check, *others):
        return [len(list(check(claim, *others))) for claim in (None, same, wider)]

    assert count(disagree.with_paper_method, found, found) == [1, 0, 1]
    assert count(disagree.with_paper_method, found, nothing) == [0, 1, 1]
    assert count(disagree.with_sequence, found) == [1, 0, 0]
    assert count(disagree.with_sequence, nothing) == [0, 1, 1]


@pytest.mark.parametrize(("claim", "lower", "count"), [(ALL, -0.1, 1), (ALL, 0.1, 0), (SOME, -0.1, 0), (None, -0.1, 0)])
def test_everyone_randomised_bears_only_on_a_claim_for_everyone(claim, lower, count):
    difference = pd.Series({"lower": lower, "p_one_sided": 0.04})
    assert len(list(disagree.with_everyone_randomised(claim, difference))) == count


def test_a_reviews_summary_has_every_check_and_says_that_it_is_exploratory():
    analysis = rl.analyze(rl.veteran(), 365, censoring="pseudo")
    checks = rl.review(analysis, permutations=20, resamples=40, seed=1, main="scan")
    text = " ".join(repr(checks).split())
    assert checks.subgroup is None and not checks.shows_benefit
    for words in ("scan, which is the main test", "Stability of the cutpoint", "Permutation test", "exploratory"):
        assert words in text
