"""One trial's patients, checked once so that the analyses can rely on them."""

import copy
import datetime
import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rmstlib import _errors as check
from rmstlib._arrays import Array, frozen, set_fields
from rmstlib._errors import DataError
from rmstlib._show import Block, Caution, Heading, number
from rmstlib.data._calendar import DAYS_IN, as_date, calendar_unit
from rmstlib.data._columns import number_column, require
from rmstlib.data._entry_rule import lowest_admitted
from rmstlib.data._labels import CodedLevels, place_between_limits, place_of
from rmstlib.data._scale import Scale, Threshold, in_subgroup
from rmstlib.data._selection import Selection
from rmstlib.data._study import Study, outcomes_of, shared_fields

ALL_COMERS = "all comers"


@dataclass(frozen=True, eq=False, repr=False)
class Trial(Study):
    """A two-arm trial, with one array element for each patient.

    `read_trial` builds one from a table or a file, and `sample_trial` simulates one.

    Parameters
    ----------
    time : array_like
        The time from randomisation to the event or to censoring, in `time_unit`.
    event : array_like
        1 for an event, and 0 for a censored time.
    arm : array_like
        1 for treated, and 0 for control.
    biomarker : array_like
        The biomarker in its own units. -inf and inf stand for results beyond the measurable range.
    stage : array_like, optional
        1 or 2. By default every patient is in Stage I.
    entry : array_like, optional
        The calendar time of randomisation, in `time_unit`. `at` needs it.
    arm_names : (str, str), default ("control", "treated")
        The names of the arms, the control's first.
    time_unit : str, optional
        "days", "weeks", "months" or "years". Another word serves only as a label.
    start_date : datetime.date, optional
        The date at which `entry` is 0.
    first_day : float, default 0
        The time recorded for an event on the day of randomisation, in `time_unit`. In ADaM files it is one day.
    endpoint : str, optional
        The outcome's name, such as "Overall survival".
    event_is : {"bad", "good"}, default "bad"
        "good" is for an event such as recovery, which a treatment should bring sooner. Either way, a positive RMST
        difference in a result favours the treatment.
    competing : tuple of str, optional
        The codes of other events, which were read as censoring and may compete with this one.
    covariates : mapping or DataFrame, optional
        Baseline columns by name: numbers with NaN where missing, or categories as text with None.
    exclusions : tuple of Exclusion, optional
        The rows of the file that were left out.
    notes : tuple of str, optional
        Warnings about the data, which every result repeats.
    remarks : tuple of str, optional
        Facts about how the data were read, which need no warning.
    sources : tuple, optional
        The name and checksum of each file that was read.
    scale : {"percentile", "raw"}, default "percentile"
        The working scale x: the biomarker's percentile among Stage I's patients, or the biomarker as measured.
    benefit : {"high", "low"}, default "high"
        Which biomarker values are expected to benefit. A high x always means more benefit.
    biomarker_range : (float, float), optional
        The range of the raw scale. By default it is (0, 1) if every value lies there, and else the observed range.
    biomarker_name : str, default "biomarker"
        The biomarker's name.
    biomarker_levels : sequence of str, optional
        The labels of ordered categories, lowest first. `biomarker` then holds their places: 0, 1, 2 and so on.
    unmeasured : tuple of arrays, optional
        The time, event, arm, entry and stage of the patients who lack only the biomarker.
    known_entry_rule : Threshold, float or str, optional
        Who could enter Stage II: a threshold, or "all comers". By default `entry_rule` reads it from the data.
    selection : Selection, optional
        The record of the screen that chose this biomarker. `Screen.trial` sets it.

    Attributes
    ----------
    x : ndarray
        The biomarker on the working scale.

    Examples
    --------
    >>> import rmstlib as rl
    >>> trial = rl.Trial(time=[5, 8, 12, 20], event=[1, 1, 0, 1], arm=[0, 1, 0, 1], biomarker=[10, 40, 30, 90])
    >>> trial.x
    array([0.125, 0.625, 0.375, 0.875])
    >>> print(trial.threshold(0.5))
    biomarker >= 40
    """

    biomarker: Array
    _: KW_ONLY
    scale: str = "percentile"
    benefit: str = "high"
    biomarker_range: tuple[float, float] | None = None
    biomarker_name: str = "biomarker"
    biomarker_levels: tuple[str, ...] | None = None
    known_entry_rule: Threshold | float | str | None = None
    selection: Selection | None = None
    x: Array = field(init=False)
    _scale: Scale = field(init=False)
    _given: tuple[float, Threshold] | None = field(init=False, default=None)  # a cutpoint, and the rule behind it

    def __post_init__(self) -> None:
        check.one_of("scale", self.scale, ("percentile", "raw"))
        check.one_of("benefit", self.benefit, ("high", "low"))
        super().__post_init__()
        set_fields(self, biomarker=number_column("biomarker", self.biomarker, len(self)))
        self._check_biomarker()
        scale = self._working_scale()
        set_fields(self, _scale=scale, x=frozen(scale.working(self.biomarker)))
        if self.known_entry_rule is not None and self.known_entry_rule != ALL_COMERS:
            set_fields(self, known_entry_rule=as_rule(self, self.known_entry_rule, "entry_rule"))

    def _check_biomarker(self) -> None:
        name, values = self.biomarker_name, self.biomarker
        require(name, values, ~np.isnan(values), "numbers")
        if self.biomarker_levels is not None:
            levels = self.biomarker_levels
            if not isinstance(levels, CodedLevels):
                levels = tuple(map(str, levels))
            if len(set(levels)) < len(levels):
                raise check.refusal("biomarker_levels", levels, "a list of different labels, the lowest first")
            require(name, values, np.isin(values, range(len(levels))), "places in biomarker_levels, counted from 0")
            set_fields(self, biomarker_levels=levels)
        stage1 = values[self.stage == 1]
        if stage1.min() == stage1.max():
            who = "patient" if values.min() == values.max() else "Stage I patient"
            raise DataError(
                f"The biomarker {name!r} is {self.label(stage1[0])} for every {who}: it must take at least two "
                "values. Choose a column that varies."
            )

    def _working_scale(self) -> Scale:
        sign = 1 if self.benefit == "high" else -1
        if self.scale == "raw":
            return Scale(self.biomarker_name, sign, self._raw_range(), None, self.biomarker_levels)
        if self.biomarker_range is not None:
            raise check.refusal("biomarker_range", self.biomarker_range, 'None unless scale="raw"')
        reference = np.sort(sign * self.biomarker[self.stage == 1])
        return Scale(self.biomarker_name, sign, (0.0, 1.0), reference, self.biomarker_levels)

    def _raw_range(self) -> tuple[float, float]:
        name, values = self.biomarker_name, self.biomarker
        require(name, values, np.isfinite(values), 'finite on the raw scale; or use scale="percentile"')
        low, high = float(values.min()), float(values.max())
        if high - low < 1e-4 * max(abs(low), abs(high)):  # the regression would lose its digits
            raise DataError(
                f"The biomarker {name!r} runs only from {low:.12g} to {high:.12g}, too narrow for its size on the "
                'raw scale. Subtract a constant, or use scale="percentile".'
            )
        if self.biomarker_range is not None:
            low, high = check.interval("biomarker_range", self.biomarker_range)
            require(name, values, (values >= low) & (values <= high), f"within biomarker_range=({low:g}, {high:g})")
        elif low >= 0 and high <= 1:
            low, high = 0.0, 1.0
        return low, high

    @property
    def x_range(self) -> tuple[float, float]:
        """The lowest and highest values that the working scale can take."""
        return self._scale.range

    def label(self, value: float) -> str:
        """A biomarker value as text: its category's label, or the number."""
        if self.biomarker_levels is not None:
            return self.biomarker_levels[int(np.clip(round(value), 0, len(self.biomarker_levels) - 1))]
        if math.isinf(value):
            return "below the measurable range" if value < 0 else "above the measurable range"
        return f"{value:g}"

    def threshold(self, cutpoint: float) -> Threshold:
        """The subgroup x > `cutpoint`, as a rule in the biomarker's own units."""
        if self._given and cutpoint == self._given[0]:
            return self._given[1]
        return self._scale.threshold(check.within("cutpoint", cutpoint, *self.x_range), self.biomarker)

    @cached_property
    def entry_rule(self) -> Threshold | None:
        """Who could enter Stage II, or None without enrichment.

        This is `known_entry_rule`, if there is one. Otherwise the rule begins at Stage II's least promising value,
        apart from a few stray patients who lie far below the rest.
        """
        if not np.any(self.stage == 2) or self.known_entry_rule == ALL_COMERS:
            return None
        if isinstance(self.known_entry_rule, Threshold):
            return self.known_entry_rule
        signed = self._scale.sign * self.biomarker
        edge = lowest_admitted(signed[self.stage == 1], signed[self.stage == 2])
        return None if edge is None else self._scale.rule(edge, strict=False)

    @property
    def strays(self) -> int:
        """The number of Stage II patients who do not meet the entry rule."""
        return int(is_stray(self).sum())

    def value_at(self, x: float) -> float:
        """The biomarker value found at x on the working scale."""
        return self._scale.value_at(x)

    def describe_subgroup(self, cutpoint: float) -> str:
        """The subgroup x > `cutpoint` in words: "everyone", "nobody", or a rule in the biomarker's units."""
        inside = in_subgroup(self.x, cutpoint, self.x_range)
        if inside.all():
            return "everyone"
        if not inside.any():
            return "nobody"
        return str(self.threshold(cutpoint))

    def describe_span(self, low: float, high: float) -> str:
        """An interval of cutpoints, with the subgroup that each end stands for."""
        return f"from {number(low)} ({self.describe_subgroup(low)}) to {number(high)} ({self.describe_subgroup(high)})"

    def at(self, time: float | str | datetime.date) -> "Trial":
        """The trial as it stood at a calendar time or date: later entrants are absent, and later events unknown."""
        if self.entry is None:
            raise DataError("at() needs each patient's entry time. Read the trial with entry=<column>.")
        cut = self._calendar_time(time)
        entered = self.entry <= cut
        for code, name in enumerate(self.arm_names):
            if not np.any(entered & (self.arm == code)):
                first = self.describe_time(self.entry[self.arm == code].min())
                raise check.refusal("time", time, f"no earlier than the first entry in {name!r}, {first}")
        changes = shared_fields(self, entered) | outcomes_of(self).at(cut, self.first_day)._asdict()
        changes["biomarker"] = self.biomarker[entered]
        if self.scale == "raw":
            changes["biomarker_range"] = self.x_range
        if self.unmeasured is not None:
            is_dated = self.unmeasured.entry is not None
            changes["unmeasured"] = self.unmeasured.at(cut, self.first_day) if is_dated else None
        return replace(self, **changes)

    def _calendar_time(self, time: Any) -> float:
        if isinstance(time, Real):
            return check.finite("time", time)
        if self.start_date is None:
            raise check.refusal("time", time, "a number, since this trial's entry times are numbers and not dates")
        return (as_date("time", time) - self.start_date).days / DAYS_IN[calendar_unit(self.time_unit)]

    def to_frame(self) -> pd.DataFrame:
        """The patients, a row each. Do not leave a real trial's rows in a saved notebook."""
        names = ("stage", "entry", "arm", "biomarker", "x", "time", "event")
        return pd.DataFrame({name: getattr(self, name) for name in names if getattr(self, name) is not None})

    def _blocks(self) -> list[Block]:
        title = f"Trial of {len(self):,} patients"
        if self.time_unit:
            title += f" (time in {self.time_unit})"
        blocks: list[Block] = [Heading(title)]
        if self.selection:
            blocks.append(str(self.selection))
        blocks += [
            self.overview(),
            f"The working scale x is {self._scale.describe()}. {self.benefit.title()} values are expected to benefit.",
        ]
        if self.event_is == "good":
            blocks.append("The event is a good one, so a shorter time to it is better.")
        return [*blocks, *self.remarks, *map(Caution, self.warnings)]


def lowest_x(trial: Trial) -> float:
    """The x below which a threshold excludes nobody. On the raw scale, only ties show that none can be lower."""
    lowest = float(trial.x.min())
    if trial.scale == "percentile" or np.sum(trial.x == lowest) > 1:
        return lowest
    return trial.x_range[0]


def on_scale_of(trial: Trial, values: Array) -> Array:
    """Other patients' biomarker values, on this trial's working scale."""
    return trial._scale.working(values)


def is_stray(trial: Trial) -> Array:
    """For each patient, whether they are in Stage II although they do not meet its entry rule."""
    if trial.entry_rule is None:
        return np.zeros(len(trial), bool)
    return (trial.stage == 2) & ~trial.entry_rule.admits(trial.biomarker)


def with_entry_rule(trial: Trial, rule: Threshold | float | str | None) -> Trial:
    """The trial, knowing who could enter Stage II. None stands for all comers."""
    return replace(trial, known_entry_rule=ALL_COMERS if rule is None else rule)


def as_rule(trial: Trial, given: float | str | Threshold, name: str) -> Threshold:
    """A number or a label stands for that value and those on the side expected to benefit."""
    relations = (">=", ">") if trial.benefit == "high" else ("<=", "<")
    levels = trial.biomarker_levels
    if isinstance(given, Threshold):
        if given.relation not in relations:
            raise check.refusal(name, str(given), f"a rule for {trial.benefit} values, since those should benefit")
        relation, value = given.relation, given.value
        if levels is not None and given.levels not in (None, levels):  # another file may lack some of the categories
            relation, value = relations[0], place_of(given.label, levels, name)
        elif given.levels is None and (place := place_between_limits(value, levels, trial.benefit)) is not None:
            relation, value = relations[0], place
    elif levels is None or (isinstance(levels, CodedLevels) and isinstance(given, Real)):
        relation, value = relations[0], check.finite(name, given)
    elif (place := place_between_limits(given, levels, trial.benefit)) is not None:
        relation, value = relations[0], place
    else:
        relation, value = relations[0], place_of(given, levels, name)
    if not (isinstance(value, float) and math.isinf(value)):  # a rule can begin at the results beyond the range
        value = check.finite(name, value)
    return Threshold(trial.biomarker_name, relation, value, levels)


def split_at(trial: Trial, threshold: float | str | Threshold) -> tuple[Trial, float]:
    """The trial and a cutpoint such that x > cutpoint holds for exactly the patients who meet `threshold`.

    Stage II values between two neighbouring Stage I values share one x, and a threshold can fall among them. So the
    trial returned has those moved to their own side, by the last binary digit.
    """
    rule = as_rule(trial, threshold, "threshold")
    inside = rule.admits(trial.biomarker)
    if inside.all() or not inside.any():
        low, high = trial.label(trial.biomarker.min()), trial.label(trial.biomarker.max())
        raise check.InputError(
            f"The threshold {rule} includes {'everyone' if inside.any() else 'nobody'}: the values run from "
            f"{low} to {high}. Give one within them, in the same unit."
        )
    just_above_bottom = float(np.nextafter(trial.x_range[0], np.inf))  # the bottom itself would mean everyone
    cutpoint = max(trial._scale.cutpoint(rule), just_above_bottom)
    just_above_cutpoint = np.nextafter(cutpoint, np.inf)
    x = np.where(inside, np.maximum(trial.x, just_above_cutpoint), np.minimum(trial.x, cutpoint))
    split = copy.copy(trial)
    set_fields(split, x=frozen(x), _given=(cutpoint, rule))
    return split, cutpoint
