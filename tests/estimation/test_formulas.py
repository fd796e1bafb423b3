"""Variances and tables against the textbook sums written out, and each floor or warning on both sides of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from trials import random_trial

import rmstlib as rl
from rmstlib._monte_carlo import mean, median, rate, sd
from rmstlib._reasons import Reason
from rmstlib.data._arms import arms_of, patients_of, sort_arm
from rmstlib.estimation._analysis import settings_of
from rmstlib.estimation._calibration import _newton_step, calibration_weights, effective_size, stage1_moments
from rmstlib.estimation._final import fit_trials
from rmstlib.estimation._pseudo import below_entry_rule, can_split

with_and_without_ties = pytest.mark.parametrize("tied", [False, True])


def regression_parts(result):
    rows = result.weights("overall")
    terms = np.column_stack([np.ones(len(rows)), rows.arm, rows.x, rows.arm * rows.x])
    return rows, terms, rows.y.to_numpy() - terms @ result.coefficients.estimate.to_numpy()


def uncensored(size, marker=None):
    """Alternating arms whose events all come before t* = 2, with the biomarker in increasing order by default."""
    time = np.random.default_rng(0).uniform(0.1, 1.9, size)
    if marker is None:
        marker = np.arange(size)
    return rl.Trial(time, np.ones(size), np.arange(size) % 2, marker)


def warned(result, words):
    return any(words in text for text in result.warnings)


@with_and_without_ties
def test_the_sandwich_adds_the_censoring_martingale_to_each_score(tied):
    result = rl.analyze(random_trial(4, tied=tied), 1.5)
    rows, terms, residuals = regression_parts(result)
    scores = terms * (rows.censoring.to_numpy() * residuals)[:, None]
    corrected = scores.copy()
    for arm, time in rows[~rows.observed][["arm", "y"]].drop_duplicates().itertuples(index=False):
        censored = ((rows.arm == arm) & (rows.y == time) & ~rows.observed).to_numpy()
        at_risk = censored | ((rows.arm == arm) & (rows.y > time)).to_numpy()
        martingale_step = censored - at_risk * censored.sum() / at_risk.sum()
        corrected += np.outer(martingale_step, scores[at_risk].mean(axis=0))
    bread = np.linalg.inv(terms.T @ terms)
    assert scores.sum(axis=0) == pytest.approx(np.zeros(4), abs=1e-9)
    assert result.covariance.to_numpy() == pytest.approx(bread @ corrected.T @ corrected @ bread)


@with_and_without_ties
def test_the_least_squares_covariance_is_that_of_a_weighted_fit(tied):
    result = rl.analyze(random_trial(4, tied=tied), 1.5, variance="least-squares")
    rows, terms, residuals = regression_parts(result)
    w = rows.censoring.to_numpy()
    sigma2 = w @ residuals**2 / (np.count_nonzero(w) - 4)
    assert result.covariance.to_numpy() == pytest.approx(sigma2 * np.linalg.inv(terms.T @ (w[:, None] * terms)))


def test_a_tables_interval_is_two_sided_and_its_p_is_one_sided():
    table = rl.analyze(random_trial(0), 1.5).positive
    lower, upper = stats.norm.interval(0.95, table.estimate, table.se)
    np.testing.assert_allclose(table[["lower", "upper"]].T, [lower, upper])
    np.testing.assert_allclose(table.p, stats.norm.sf(table.estimate / table.se))


def test_the_default_levels_are_two_and_a_half_percent():
    result = rl.analyze(random_trial(0), 1.5)
    assert (result.alpha_interaction, result.alpha_effect) == (0.025, 0.025)


def test_the_balance_table_describes_the_listed_weights():
    result = rl.analyze(random_trial(0), 1.5, cutpoint=0.1)
    rows = result.weights()
    p, first = rows.calibration, rows.x[rows.stage == 1]
    expected = {
        "patients": len(rows),
        "effective sample size": 1 / np.sum(p**2),
        "mean x, unweighted": rows.x.mean(),
        "mean x, weighted": first.mean(),
        "mean x, target": first.mean(),
        "sd of x, unweighted": rows.x.std(ddof=0),
        "sd of x, weighted": first.std(ddof=0),
        "sd of x, target": first.std(ddof=0),
        "largest calibration weight (mean 1)": p.max() / p.mean(),
        "largest censoring weight": rows.censoring.max(),
    }
    assert result.balance.positive.to_dict() == pytest.approx(expected)


def test_the_ratios_tests_are_on_the_log_scale():
    comparison = rl.compare_rmst(random_trial(0), 1.5)
    rmst = comparison.arms.estimate
    for row, means, sign in (("ratio", rmst, 1), ("time_lost_ratio", 1.5 - rmst, -1)):
        ratio, log_se = means.treated / means.control, np.hypot(*(comparison.arms.se / means))
        found = comparison.contrasts.loc[row]
        assert (found.se, found.z) == pytest.approx((ratio * log_se, sign * np.log(ratio) / log_se))


def test_the_kaplan_meier_table_counts_tied_events_before_censorings():
    table = rl.kaplan_meier([2, 0, 2, 2, 5], [0, 1, 1, 1, 0])
    np.testing.assert_allclose(table.reset_index(), [[0, 5, 1, 0, 0.8], [2, 4, 2, 1, 0.4], [5, 1, 0, 1, 0.4]])


def test_the_cutpoint_is_held_to_the_range_and_needs_a_rising_benefit():
    trial = uncensored(100)
    for crossing, expected in ((-1, 0), (0.3, 0.3), (2, 1)):
        crossed = replace(trial, time=5 + trial.arm * (trial.x - crossing))
        assert rl.analyze(crossed, 9).cutpoint == pytest.approx(expected)
    reversed_result = rl.analyze(replace(crossed, benefit="low"), 9)
    assert np.isnan([reversed_result.cutpoint, *reversed_result.cutpoint_interval]).all()
    assert reversed_result.rest.estimate.isna().all()


def test_a_subgroup_needs_ten_patients_in_each_arm():
    twenty, nineteen = (rl.analyze(uncensored(60), 2, threshold=lowest).positive for lowest in (40, 41))
    assert twenty.estimate.notna().all() and nineteen.estimate.isna().all()


def test_a_subgroup_needs_follow_up_to_t_star_in_each_arm():
    trial = uncensored(60)
    for last in (58, 59):
        time, event = trial.time.copy(), trial.event.copy()
        time[:2], time[last], event[last] = 3, 1.95, False
        result = rl.analyze(replace(trial, time=time, event=event), 2, threshold=20)
        assert "follow-up in the subgroup" in result.reasons.positive["naive"]
        assert result.overall.estimate.notna().all()


def test_an_arm_of_fewer_than_ten_is_pointed_out():
    assert [warned(rl.compare_rmst(uncensored(size), 2), "has only 9 patients") for size in (19, 20)] == [True, False]
    assert not warned(rl.compare_rmst(uncensored(20), 2), "has only")


@pytest.mark.parametrize(("below", "split"), [(18, False), (20, True)])
def test_pseudo_values_are_split_only_with_ten_patients_on_each_side(below, split):
    trial = uncensored(80)
    event = (np.arange(80) % 3 > 0) | (trial.time > 1)
    trial = replace(trial, event=event, stage=1 + np.isin(np.arange(80), range(below, 50)))
    rows = rl.analyze(trial, 2, censoring="pseudo").weights("overall")
    lower = rows[(rows.arm == 0) & (rows.x < trial.x[below])]
    assert (lower.pseudo.mean() == pytest.approx(rl.restricted_mean(lower.y, lower.observed, 2).estimate)) == split


def test_censoring_of_over_a_fifth_is_pointed_out():
    trial = uncensored(100)
    earliest = np.argsort(np.argsort(trial.time))
    results = [rl.analyze(replace(trial, event=earliest >= censored), 2) for censored in (20, 21)]
    assert [warned(result, "censored before t*") for result in results] == [False, True]


def test_calibration_that_halves_the_effective_size_is_pointed_out():
    said = []
    for power in (0.6, 0.45, 0.35, 0.3):
        trial = replace(uncensored(400, np.linspace(0, 1, 400) ** power), scale="raw")
        result = rl.analyze(trial, 2, target="uniform", cutpoint=0)
        said.append(warned(result, "Calibration weights overall are very uneven"))
        assert said[-1] == (result.balance.overall["effective sample size"] < 200)
    assert any(said) and not all(said)


def test_the_winners_curse_fades_three_standard_errors_above_the_bar():
    trial = random_trial(0, 600)
    z = rl.analyze(trial, 1.5).coefficients.z["interaction"]
    cautions = [rl.analyze(trial, 1.5, alpha_interaction=stats.norm.sf(z - m)).selection_caution for m in (2.99, 3.01)]
    assert list(map(bool, cautions)) == [True, False]


def test_the_summary_says_yes_exactly_when_the_test_rejects():
    trial = random_trial(0)
    row = rl.analyze(trial, 1.5).positive.loc["augmented"]
    passed, failed = (rl.analyze(trial, 1.5, alpha_effect=factor * row.p).verdict()[2] for factor in (1.01, 0.99))
    assert "? Yes." in passed and "? Not shown." in failed
    assert f"{row.estimate:.3g} time units more free of the event" in passed
    assert f"interval {row.lower:.3g} to {row.upper:.3g}" in passed
    assert "less free of the event" in rl.analyze(replace(trial, arm=1 - trial.arm), 1.5).verdict()[2]


def test_monte_carlo_errors_are_those_of_normal_theory():
    values = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000, loc=5, scale=2)
    with_a_gap = np.r_[values, np.nan]
    assert mean(with_a_gap) == pytest.approx((5, 2 / 100), rel=1e-3)
    assert sd(with_a_gap) == pytest.approx((2, 2 / np.sqrt(2 * 10_000)), rel=5e-3)
    assert median(values) == pytest.approx((5, 2 * np.sqrt(np.pi / 2) / 100), rel=1e-3)
    assert rate(values < stats.norm.ppf(0.2, 5, 2)) == pytest.approx((0.2, 0.4 / 100), rel=1e-3)
    assert rate(np.zeros(20, bool)).mc_error > 0


def test_a_small_positive_interaction_that_is_not_significant_has_an_unbounded_interval():
    trial = uncensored(60, marker=np.arange(60) // 2)
    result = rl.analyze(replace(trial, time=trial.time[::2].repeat(2) + 0.05 * trial.arm * trial.x), 2)
    interaction = result.coefficients.loc["interaction"]
    assert interaction.lower < 0 < interaction.estimate < 1
    assert result.cutpoint_interval == (-np.inf, np.inf)


def test_parallel_lines_have_no_cutpoint_and_no_interval():
    trial = uncensored(60)
    result = rl.analyze(replace(trial, time=1 + trial.x + trial.arm), 9)
    assert np.isnan([result.cutpoint, *result.cutpoint_interval]).all()


def test_the_least_squares_covariance_needs_one_more_patient_than_coefficients():
    five, four = (rl.analyze(uncensored(size), 2, variance="least-squares") for size in (5, 4))
    _, terms, residuals = regression_parts(five)
    assert five.covariance.to_numpy() == pytest.approx(residuals @ residuals * np.linalg.inv(terms.T @ terms))
    assert four.covariance.isna().all(axis=None)


@pytest.mark.parametrize("subgroup", [{}, {"cutpoint": 0.3}, {"threshold": 0.6}])
def test_an_analysis_is_repeated_by_its_options(subgroup):
    result = rl.analyze(random_trial(0), 1.5, target="uniform", **subgroup)
    assert subgroup.items() <= result.options.items()
    assert rl.analyze(random_trial(0), 1.5, **result.options).positive.equals(result.positive)


def test_a_subgroup_of_everyone_has_no_threshold():
    assert rl.analyze(random_trial(0), 1.5, cutpoint=0).threshold is None


def test_the_listed_weights_number_each_patient_and_give_their_stage():
    rows = rl.analyze(random_trial(0), 1.5).weights("overall")
    assert rows.stage.value_counts().to_dict() == {1: 144, 2: 96}
    assert rows.index.tolist() == list(range(240))


def test_a_small_unit_of_the_biomarker_changes_no_test():
    trial = random_trial(0, scale="raw")
    small = replace(trial, biomarker=trial.biomarker / 1e6, biomarker_range=(0, 1e-6))
    np.testing.assert_allclose(*(rl.analyze(data, 1.5).coefficients.z for data in (small, trial)))


@pytest.mark.parametrize(("below", "split"), [(9, False), (10, True), (20, True), (21, False)])
def test_a_split_needs_ten_patients_above_the_rule_as_well_as_below_it(below, split):
    control, _ = arms_of(uncensored(60), 2)
    assert can_split(control, np.arange(30)[None] < below)[0] == split


def test_the_calibration_step_is_newtons_and_at_most_twenty_five_long():
    gradient = np.array([[1.0, -2], [100, -200]])
    short, long = _newton_step(gradient, (np.full(2, 3.0), np.full(2, 1.5), np.full(2, 2.0)))
    newton = -np.linalg.solve([[3, 1.5], [1.5, 2]], gradient[0])
    assert short == pytest.approx(newton)
    assert long == pytest.approx(25 * newton / np.abs(newton).max())


def test_the_effective_size_does_not_depend_on_the_weights_total():
    assert effective_size(np.array([[1.0, 1, 2], [0.1, 0.1, 0.2]])) == pytest.approx(16 / 6)


def test_the_target_needs_one_stage_one_patient():
    moments = stage1_moments(np.tile([2.0, 4], (3, 1)), np.array([[1.0, 1], [1, 0], [0, 0]]))
    np.testing.assert_allclose(moments, [[3, 2, np.nan], [1, 0, np.nan]])


def test_calibration_recovers_known_weights_far_from_equal():
    rng = np.random.default_rng(0)
    x = rng.beta(0.5, 3, (200, 100))
    lambda_1, lambda_2 = rng.uniform(-15, 15, (2, 200, 1))
    p = np.exp(lambda_1 * x + lambda_2 * x**2)
    p /= p.sum(axis=1, keepdims=True)
    mean = np.sum(p * x, axis=1)
    variance = np.sum(p * (x - mean[:, None]) ** 2, axis=1)
    np.testing.assert_allclose(calibration_weights(x, np.ones(x.shape), mean, variance), p, atol=1e-5)


@pytest.mark.parametrize("short_arm", [0, 1])
def test_one_arm_short_of_t_star_blocks_a_replicate(short_arm):
    """`analyze` refuses such a trial, but a simulated or resampled one reaches the fit."""
    trial = random_trial(0)
    is_cut = (trial.arm == short_arm) & (trial.time > 1)
    short = replace(trial, time=np.where(is_cut, 1, trial.time), event=trial.event & ~is_cut)
    arms = [sort_arm(arm, 1.5) for arm in patients_of(short)]
    fitted = fit_trials(arms, settings_of(rl.analyze(trial, 1.5)))
    assert fitted.blocked.tolist() == [Reason.FOLLOW_UP]
    assert np.isnan(fitted.regression.beta).all()


def test_without_a_stage_2_nobody_is_below_the_entry_rule():
    assert not np.any(below_entry_rule(arms_of(random_trial(0, stages=False), 1.5)))


def test_parallel_lines_are_a_regression_without_a_cutpoint():
    time = np.repeat(np.linspace(0.1, 1.5, 40), 2) + np.tile([0, 0.2], 40)
    trial = rl.Trial(time, np.ones(80), np.tile([0, 1], 40), np.repeat(np.arange(40) % 7, 2))
    assert set(rl.analyze(trial, 2).reasons.positive) == {Reason.NO_CUTPOINT.text}
