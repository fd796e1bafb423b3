"""The tables across t* and across bins, and the patients who stand beside a subgroup."""

from dataclasses import replace

import numpy as np
import pytest
from trials import DESIGN, STUDY, random_trial

import rmstlib as rl
from rmstlib.checks._groups import rest_of
from rmstlib.checks._sensitivity import rest_across_t_star


@pytest.fixture(scope="module")
def analysis():
    return rl.analyze(random_trial(0, 600, stages=False), 1)


def test_t_star_runs_from_half_to_one_and_a_half_times_the_chosen_one(analysis):
    assert rl.across_t_star(analysis).index.tolist() == pytest.approx(np.linspace(0.5, 1.5, 11))
    longer = rl.analyze(analysis.trial, 1.2)
    assert rl.across_t_star(longer).index[0] == pytest.approx(0.6)


def test_a_t_star_beyond_follow_up_does_not_end_the_table(analysis):
    table = rl.across_t_star(analysis, [1000, 1])
    assert table.subgroup.tolist() == ["", str(analysis.threshold)]


def test_the_rest_are_compared_wherever_a_subgroup_is_tested(analysis):
    trial, across = analysis.trial, rl.across_t_star(analysis, [1, 1.2, 1.4, 1.5])
    across["tested"], across["cutpoint"] = ["positive", "overall", "positive", "positive"], [0.4, 0.4, 0, 1]
    rest, outside = rest_across_t_star(analysis, across), trial.x <= 0.4
    alone = rl.Trial(trial.time[outside], trial.event[outside], trial.arm[outside], trial.x[outside])
    assert rest.patients.to_dict() == {1: outside.sum()}
    assert rest.estimate[1] == pytest.approx(rl.compare_rmst(alone, 1).contrasts.estimate["difference"])


@pytest.mark.parametrize("is_enriched", [False, True])
def test_the_rest_leave_out_a_selected_stage_2(is_enriched):
    design = replace(DESIGN.all_comer(), enrich_above=0.5 if is_enriched else None)
    trial = rl.sample_trial(STUDY, design, seed=1)
    rest = rest_of(trial, trial.threshold(0.8))
    stages = [1] if is_enriched else [1, 2]
    assert rest.tolist() == ((trial.x <= 0.8) & np.isin(trial.stage, stages)).tolist()


def test_a_bin_stands_at_its_patients_mean(analysis):
    assert rl.binned_differences(analysis, 2).x.tolist() == pytest.approx([0.25, 0.75], abs=0.03)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([50, 50, 500], {"below the limit to 1": 100, "above the limit": 500}),
        ([500, 50, 50], {"below the limit": 500, "1 to above the limit": 100}),
        ([200, 100, 300], {"below the limit": 200, "1": 100, "above the limit": 300}),
    ],
)
def test_heavy_ties_still_leave_two_bins_or_more(analysis, counts, expected):
    trial = replace(analysis.trial, biomarker=np.repeat([-np.inf, 1, np.inf], counts), scale="percentile")
    assert rl.binned_differences(rl.analyze(trial, 1)).patients.to_dict() == expected


def test_a_bin_with_too_few_patients_has_a_reason_and_no_estimate(analysis):
    table = rl.binned_differences(analysis, 50)
    assert table.estimate.isna().all() and table.reason.str.len().all()
