"""Biomarkers that are not plain numbers: ordered categories, and results beyond a limit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from invented import OUTCOMES, PATIENTS, SIZE, cycled, quiet, read, refused, saved, serious

import rmstlib as rl
from rmstlib.reading._files import levels_of, open_table

ORDERS = [
    "0|1+|2+|3+",
    "IHC 0|IHC 1+|IHC 2+|IHC 3+",
    "HER2 0|HER2 1+|HER2 3+",
    "Negative|1+|2+|3+",
    "0/1+|2+|3+",
    "-|+|++|+++",
    "-|+/-|+",
    "0|+|++",
    "TC0|TC1|TC2|TC3",
    "TC0/1|TC2/3",
    "G-1|G-2|G-3",
    "Grade 2|Grade 10",
    "I|II|III|IV",
    "Stage IB|Stage II|Stage IIIA|Stage IIIB|Stage IV",
    "T1|T1b|T2|T4",
    "<1%|1-49%|>=50%",
    "< 1 %|1 – 49 %|≥ 50 %",
    "0%|1%—49%|50%+",
    "<1|≥1 to <50|≥50",
    "less than 1%|1 to 49%|50% or more",
    "<1%|>=1%",
    "<1|>=1|>=50",
    "≤5|>5",
    "0-10|10-20|20-100",
    "0,5-1,5|1,5-2,5|>2,5",
    "(-inf,-1]|(-1,2.5]|(2.5,10]|(10, Inf]",
    "CPS<1|CPS 1-19|CPS≥20",
    "PD-L1 <1%|PD-L1 1-49%|PD-L1 >=50%",
    "<10 mut/Mb|>=10 mut/Mb",
    "Absent (<1%)|Some (1-49%)|Much (≥50%)",
    "Negative|Positive",
    "neg|equivocal|POS",
    "PD-L1 negative|PD-L1 positive",
    "ER-|ER+",
    "HER2-|HER2+",
    "Not detected|Detected",
    "N|Y",
    "Negative|<50|≥50",
    "below median|above median",
    "no|yes",
    "FALSE|TRUE",
    "Low|Intermediate|High",
    "TMB-Low|TMB-High",
    "low risk|high risk",
    "None|Weak|Moderate|Strong",
    "BLQ|Low|High",
    "1 = Weak|2 = Moderate|3 = Strong",
]


@pytest.mark.parametrize("order", ORDERS)
def test_an_evident_order(order):
    levels = order.split("|")
    places = np.random.default_rng(len(order)).integers(0, len(levels), SIZE)
    trial = quiet(PATIENTS.assign(marker=[levels[place] for place in places]))
    assert trial.biomarker_levels == tuple(levels)
    assert trial.biomarker.tolist() == places.tolist()
    assert " < ".join(map(repr, levels)) in trial.remarks[0]


@pytest.mark.parametrize(
    "labels",
    [
        "desert|excluded|inflamed",
        "mutant|wild type",
        "TC0 and IC0|TC3 or IC3",
        "TC1|IC2",
        "1-49|25-75|>50",
        "<10 mg/L|>=10 mg/dL",
        "<1,000|1,000-5,000|>5,000",
        "Man|May",
        "Gleason 6|Gleason 3+4|Gleason 9",
        "AA|Aa|aa",
        "Low|High|Mixed",
    ],
)
def test_no_evident_order(labels):
    levels = labels.split("|")
    frame = PATIENTS.assign(marker=cycled(levels))
    refused("biomarker_levels=", frame)
    trial = quiet(frame, biomarker_levels=levels[::-1])
    assert trial.biomarker.tolist() == cycled(range(len(levels))[::-1])


def test_spellings_of_one_level_and_missing_results():
    frame = PATIENTS.assign(marker=cycled(["<1%", "< 1", "1-49%", "1–49 %", ">=50%", "≥50%", "NE", ""]))
    for trial in (read(frame), read(frame, biomarker_levels=["<1%", "1-49%", ">=50%"])):
        assert trial.biomarker[:6].tolist() == [0, 0, 1, 1, 2, 2]
        assert trial.exclusions[0].count == len(trial.unmeasured.time) == 30
    assert read(PATIENTS.assign(marker=cycled(["0", "1+", "2+", "-"]))).exclusions[0].count == 30


def test_given_levels():
    frame = PATIENTS.assign(marker=cycled([3, 1, 2]))
    trial = quiet(frame, biomarker_levels=[2, 3, 1, 0])
    assert (trial.biomarker[:3].tolist(), trial.biomarker_levels) == ([1, 2, 0], ("2", "3", "1", "0"))
    refused("'3' in rows 2, 5.*not among the levels", frame, biomarker_levels=[1, 2])
    for levels in ("123", [1, 1, 2, 3], {1, 2, 3}):
        with pytest.raises(rl.InputError, match="biomarker_levels"):
            read(frame, biomarker_levels=levels)


def test_an_ordered_categorical():
    def trial_with(marker):
        return rl.read_trial(PATIENTS.assign(marker=marker), biomarker="marker", **OUTCOMES)

    trial = trial_with(pd.Categorical(cycled(["c", "b", "a"]), ["b", "unseen", "c", "a", "Unknown"], ordered=True))
    assert (trial.biomarker[:3].tolist(), trial.biomarker_levels) == ([2, 0, 3], ("b", "unseen", "c", "a"))
    thirds = pd.qcut(PATIENTS.marker, 3)
    assert trial_with(thirds).biomarker.tolist() == thirds.cat.codes.tolist()
    assert trial_with(pd.Categorical(cycled([10, 30]), ordered=True)).biomarker[:2].tolist() == [10, 30]
    assert trial_with(PATIENTS.marker > 30).biomarker_levels == ("False", "True")
    with pytest.warns(rl.DataWarning, match="its labels suggest another"):
        assert trial_with(pd.Categorical(cycled(["Low", "High"]), ordered=True)).biomarker_levels == ("High", "Low")
    with pytest.raises(rl.DataError, match="biomarker_levels"):
        trial_with(pd.Categorical(cycled(["c", "b", "a"])))


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels(write, tmp_path):
    def file_with(labels):
        frame = PATIENTS.assign(marker=cycled(list(labels)))
        write(frame, str(tmp_path / "t"), variable_value_labels={"marker": labels})
        return tmp_path / "t"

    alphabetical = quiet(file_with({1: "High", 2: "Low", 3: "Medium"}))
    assert (alphabetical.biomarker[:3].tolist(), alphabetical.biomarker_levels) == (
        [2, 0, 1],
        ("Low", "Medium", "High"),
    )
    assert quiet(file_with({1: "Positive", 2: "Negative"})).biomarker[:2].tolist() == [1, 0]
    assert quiet(file_with({0: "0", 1: "1+", 2: "2+"})).biomarker_levels == ("0", "1+", "2+")
    assert quiet(file_with({1: "Low", 2: "Medium", 3: "High"})).biomarker[:3].tolist() == [1, 2, 3]
    file = file_with({1: "inflamed", 2: "desert", 9: "Unknown"})
    assert "The codes were used" in read(file).notes[0]
    for levels in (["desert", "inflamed"], [2, 1]):
        assert read(file, biomarker_levels=levels).biomarker[:2].tolist() == [1, 0]
    file = file_with({1: "High", 2: "Low"})
    serious("expected to benefit begin with 'Low'", file, benefit="low")
    assert quiet(file, benefit="low", biomarker_levels=[1, 2]).biomarker[:2].tolist() == [0, 1]


@pytest.mark.parametrize("labels", [["Low", "Medium", "High"], ["1+", "2+", "3+"], ["<1", ">=1", ">=50"]])
@pytest.mark.parametrize("first_code", [0, 1])
@pytest.mark.parametrize("threshold", [1.5, 2])
def test_a_number_means_the_code_under_value_labels(labels, first_code, threshold, tmp_path):
    codes = np.array(cycled([0, 1, 2])) + first_code
    named = {"marker": dict(enumerate(labels, first_code))}
    pyreadstat.write_sav(PATIENTS.assign(marker=codes), str(tmp_path / "t.sav"), variable_value_labels=named)
    trial = replace(read(tmp_path / "t.sav"), time_unit="days")  # a copy must remember that these are codes
    rule = rl.analyze(trial, 365, threshold=threshold).threshold
    assert rule.admits(trial.biomarker).tolist() == (codes >= threshold).tolist()
    if first_code == 0:
        assert str(rule) == f"marker {labels[2]}"
        assert rl.analyze(trial, 365, threshold=labels[1]).threshold.value == 1


@pytest.mark.parametrize(
    ("word", "value"),
    [
        *((word, -np.inf) for word in ["BLQ", "bloq", "BQL", "<LOD", "< LLOQ", "LLOQ", "≤LoQ", "B.L.Q.", "BDL"]),
        *((word, -np.inf) for word in ["Below detection limit", "below the limit of quantification", "Undetectable"]),
        *(
            (word, -np.inf)
            for word in ["Negative", "Not detected", "OOR <", "BLQ<(0.5)", "<0.5 (LLOQ)", "-Inf", "-inf", "−∞"]
        ),
        *((word, np.inf) for word in ["ULOQ", ">ULOQ", "ALQ", "Above the limit of quantitation", "OOR >", "Inf"]),
    ],
)
def test_a_result_beyond_a_limit(word, value):
    frame = PATIENTS.assign(marker=[word] * 30 + PATIENTS.marker[30:].tolist())
    trial = quiet(frame)
    assert trial.biomarker.tolist() == [value] * 30 + PATIENTS.marker[30:].tolist()
    assert "(30 in all)" in trial.remarks[0]
    refused("raw scale", frame, scale="raw")


def test_the_logarithm_of_zero():
    with np.errstate(divide="ignore"):
        frame = PATIENTS.assign(marker=np.log(np.maximum(PATIENTS.marker - 10, 0)))
    trial = rl.read_trial(frame, biomarker="marker", **OUTCOMES)
    assert trial.x.tolist() == quiet(PATIENTS.assign(marker=np.maximum(PATIENTS.marker, 10))).x.tolist()


@pytest.mark.parametrize("word", ["ND", "<ULOQ", ">LOD", "high"])
def test_an_unclear_word_among_numbers(word):
    refused("in row 2.*write BLQ or ULOQ.*bias", PATIENTS.assign(marker=[word, *PATIENTS.marker[1:]]))


def test_a_range_that_became_a_date():
    serious("17899", PATIENTS.assign(marker=cycled(["0", "17899", "50", "100"])))
    serious("45422 in row 2", PATIENTS.assign(marker=[45422, *PATIENTS.marker[1:]]))
    quiet(PATIENTS.assign(marker=[45422, *(PATIENTS.marker[1:] ** 2)]))  # a skewed marker such as AFP
    for shown in ("Jan-49", "10-May", "2024-05-10"):
        refused("this is a date.*range", PATIENTS.assign(marker=cycled(["<1", shown, ">=50"])))


def test_the_levels_offered_to_a_form():
    frame = PATIENTS.assign(ihc=cycled(["3+", "0", "1+", "3", ""]), words=cycled(["b", "a"]), low=cycled([1, 2, "BLQ"]))
    table = open_table(saved(frame))
    labels, is_ordered = levels_of(table, "ihc")
    assert is_ordered
    assert read(table, biomarker="ihc", biomarker_levels=labels).biomarker[:4].tolist() == [2, 0, 1, 2]
    assert levels_of(table, "words") == (["a", "b"], False)
    assert [levels_of(table, name) for name in ("marker", "low", "id")] == [None] * 3


def test_a_rule_at_the_limit_of_measurement_is_put_in_words():
    rule = rl.Threshold("CRP", "<=", -np.inf)
    assert (str(rule), str(rule.complement)) == ("CRP below the measurable range", "CRP not below the measurable range")


@pytest.mark.parametrize(
    ("lower", "upper", "threshold"),
    [("<50", ">=50", 50), ("≤ 1 %", "> 1 %", 1), ("<0,5", "≥0,5", 0.5), ("<10", ">100", 50), ("<0", ">=0", 0)],
)
@pytest.mark.parametrize(("benefit", "relation"), [("high", ">="), ("low", "<")])
def test_a_number_divides_a_column_of_limits(lower, upper, threshold, benefit, relation):
    """The first release read these as numbers, so its programs give the threshold as one."""
    labels = np.where(PATIENTS.marker < 25, lower, upper)
    trial = read(PATIENTS.assign(marker=labels), benefit=benefit)
    expected = labels == (upper if benefit == "high" else lower)
    for given in (threshold, rl.Threshold("marker", relation, threshold)):
        assert rl.analyze(trial, 365, threshold=given).threshold.admits(trial.biomarker).tolist() == expected.tolist()


@pytest.mark.parametrize("threshold", [1, 49, 51])
def test_a_number_inside_a_limits_range_is_refused(threshold):
    trial = read(PATIENTS.assign(marker=np.where(PATIENTS.marker < 25, "<50", ">=50")))
    with pytest.raises(rl.InputError, match="one of the biomarker's levels: '<50', '>=50'"):
        rl.analyze(trial, 365, threshold=threshold)
