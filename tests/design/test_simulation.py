"""The simulator runs the real procedure, reproducibly, and accounts for every trial."""

import multiprocessing
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials import DESIGN, STUDY

import rmstlib as rl
from rmstlib import paper

SMALL = DESIGN.resized(400)
WEIBULL = replace(STUDY, control=rl.Weibull(1.3, 1.1), treated=rl.Weibull(0.8, 0.65, slope=-0.9))
SETTINGS = {
    "A": (STUDY, SMALL),
    "B": (STUDY, replace(SMALL, prediction=rl.Prediction(0, 2))),
    "C, Weibull, unequal": (WEIBULL, replace(SMALL, n1=170, n2=60, prediction=rl.Prediction())),
    "all-comer": (STUDY, SMALL.all_comer()),
    "published": (paper.JAVELIN_SCENARIO, paper.javelin_design()),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_the_simulator_gives_what_the_analyses_give(name):
    scenario, design = SETTINGS[name]
    for row in rl.simulate(scenario, design, 12, seed=5).replicates.itertuples():
        trial = rl.sample_trial(scenario, design, seed=5, replicate=row.Index)
        result, predicted = design.analyze(trial), np.nan
        if design.prediction:
            predicted = rl.predict_cutpoint(trial.at(design.t1), design.t_star, prediction=design.prediction).cutpoint
        np.testing.assert_allclose([row.predicted_cutpoint, row.cutpoint], [predicted, result.cutpoint], atol=1e-7)
        for group in ("positive", "overall"):
            simulated = [getattr(row, f"{group}_{estimator}_z") for estimator in rl.ESTIMATORS]
            np.testing.assert_allclose(simulated, getattr(result, group).z, rtol=1e-6)
        assert row.tested == result.tested
        assert row.n_negative == np.sum(trial.x < scenario.cutpoint(design.t_star))
        assert not np.any(trial.x[trial.stage == 2] < predicted)


@pytest.mark.parametrize("scenario", [STUDY, WEIBULL], ids=["steps", "Weibull"])
def test_sampled_patients_follow_the_scenario(scenario):
    design = replace(DESIGN.all_comer(), n1=30_000, n2=10_000)
    trial = rl.sample_trial(scenario, design, seed=1)
    arms = rl.compare_rmst(trial, 2).arms
    truth = [getattr(scenario, arm).rmst(2, (np.arange(500) + 0.5) / 500).mean() for arm in arms.index]
    assert (np.abs(arms.estimate - truth) < 4 * arms.se).all()
    assert stats.kstest(trial.entry[trial.stage == 2] - 1, "uniform").pvalue > 1e-4
    assert np.all(trial.entry + trial.time <= design.t3 + 1e-12)
    dropouts = np.sum(~trial.event & (trial.entry + trial.time < design.t3 - 1e-9))
    assert dropouts / trial.time.sum() == pytest.approx(0.12, rel=4 / np.sqrt(dropouts))


@pytest.mark.slow
def test_the_seed_decides_everything():
    one = rl.simulate(STUDY, SMALL, 700, seed=3, n_jobs=1).replicates
    pd.testing.assert_frame_equal(one, rl.simulate(STUDY, SMALL, 700, seed=3, n_jobs=2).replicates, check_exact=True)
    pd.testing.assert_frame_equal(one.head(50), rl.simulate(STUDY, SMALL, 50, seed=3).replicates)
    assert not one.head(50).equals(rl.simulate(STUDY, SMALL, 50, seed=4).replicates)
    unseeded = rl.simulate(STUDY, SMALL, 5)
    assert unseeded.replicates.equals(rl.simulate(STUDY, SMALL, 5, seed=unseeded.seed).replicates)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_trials():
    from distributed import Client, LocalCluster

    workers = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**workers) as cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        on_cluster = rl.simulate(STUDY, SMALL, 900, seed=3)
        assert cluster.scheduler.n_tasks > 0
    pd.testing.assert_frame_equal(on_cluster.replicates, rl.simulate(STUDY, SMALL, 900, seed=3).replicates)


@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.filterwarnings("ignore:.*tasks .* been")
@pytest.mark.slow
def test_an_interruption_stops_the_work_and_the_next_run_works(n_jobs):
    seen = []

    def interrupt(done, total):
        seen.append(done)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rl.simulate(STUDY, SMALL, 500_000, seed=1, n_jobs=n_jobs, progress=interrupt)
    assert len(seen) == 1
    assert len(rl.simulate(STUDY, SMALL, 300, seed=1, n_jobs=n_jobs)) == 300
    assert len(multiprocessing.active_children()) <= 2


def test_progress_bar(capsys):
    rl.simulate(STUDY, SMALL, 300, seed=1, progress=True)
    assert "300/300" in capsys.readouterr().err


def test_stored_statistics_give_what_a_new_run_gives():
    levels = {"alpha_interaction": 0.2, "alpha_effect": 0.004}
    stored, rerun = (rl.simulate(STUDY, design, 500, seed=1) for design in (SMALL, replace(SMALL, **levels)))
    assert stored.rejection_rate(**levels).tolist() == rerun.summary().power.tolist()
    terms = stored.testing(**levels)
    total = terms.interaction_rate * terms.pi_1 + (1 - terms.interaction_rate) * terms.pi_2
    assert total.tolist() == pytest.approx(terms.rejection_rate.tolist())


@pytest.mark.slow
def test_monte_carlo_errors_match_the_spread_between_runs():
    runs = [rl.simulate(STUDY, SMALL, 200, seed) for seed in range(40)]
    values, errors = (
        np.array([table(run).iloc[4, :6] for run in runs])
        for table in (rl.Simulation.summary, rl.Simulation.summary_error)
    )
    assert values.std(axis=0, ddof=1) == pytest.approx(errors.mean(axis=0), rel=0.45)


@pytest.mark.parametrize(
    ("treated", "size"),
    [(STUDY.treated, 40), (rl.PiecewiseExponential([2]), 400), (rl.PiecewiseExponential([0.4]), 400)],
    ids=["20 an arm", "harms everyone", "helps everyone"],
)
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_hard_cases_run_and_account_for_every_trial(treated, size, number):
    design = paper.simulation_design(number, as_published=False).resized(size)
    simulation = rl.simulate(replace(STUDY, treated=treated), design, 300, seed=1)
    trials, failed = simulation.replicates, simulation.not_estimable()
    assert len(trials) == 300
    assert failed.loc["positive", "augmented"].sum() == trials.positive_augmented_z.isna().sum() > 0
    assert simulation.not_enriched().sum() == trials.predicted_cutpoint.isna().sum()
    assert "not estimable" in repr(simulation)


def test_empty_and_tiny_subgroups_do_not_reject():
    harm = replace(STUDY, treated=rl.PiecewiseExponential([2.7], slope=-np.log(3)))
    simulation = rl.simulate(harm, DESIGN.resized(800), 3000, seed=1)
    tiny = simulation.replicates.query("n_subgroup < 20 and tested == 'positive'")
    assert len(tiny) > 1000
    assert tiny.filter(regex="^positive_.*_z$").isna().all(axis=None)
    assert (simulation.rejection_rate() < 0.025).all()
