"""From a file to a Trial, with every row that is left out counted."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rmstlib._errors import DataError, Serious
from rmstlib.data._scale import Threshold
from rmstlib.data._trial import Trial, is_stray
from rmstlib.reading import _measurement as measurement
from rmstlib.reading._biomarker import note_what_low_means, read_biomarker
from rmstlib.reading._cells import folded, rows_named
from rmstlib.reading._misreadings import unnamed_stage
from rmstlib.reading._options import Options, column_name
from rmstlib.reading._study import StudyReader


def read_trial(
    source: Any,
    *,
    time: str | Sequence[str],
    arm: str,
    biomarker: str,
    control: Any,
    event: str | None = None,
    censor: str | None = None,
    event_value: Any = None,
    treated: Any = None,
    stage: str | None = None,
    entry: str | None = None,
    time_unit: str | None = None,
    id: str | None = None,
    where: Mapping[str, Any] | None = None,
    baseline: Any = None,
    sheet: str | None = None,
    scale: str = "percentile",
    benefit: str = "high",
    biomarker_range: tuple[float, float] | None = None,
    baseline_sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    covariates: Sequence[str] | None = None,
    endpoint: str | None = None,
    baseline_where: Mapping[str, Any] | None = None,
    event_is: str | None = None,
    biomarker_levels: Sequence[Any] | None = None,
    arm_names: tuple[str | None, str | None] | None = None,
    entry_rule: float | str | Threshold | None = None,
) -> Trial:
    """Read a two-arm trial with one biomarker, from a file or a DataFrame.

    Parameters
    ----------
    source : path, open file or DataFrame
        A table with a row for each patient: CSV or other text, Excel, SAS, Stata, SPSS or R.
    time : str or list of str
        The column of times from randomisation to the event or to censoring. It may hold dates, if `entry` does.
        Of a list of columns, the first with a value counts. If neither `event` nor `censor` is given, a value in the
        first column of the list is an event.
    arm : str
        The column of the arms as randomised.
    biomarker : str
        The column of a biomarker measured before randomisation. It holds numbers, among which results such as BLQ
        and "<0.5" rank lowest, or ordered categories such as the IHC scores 0, 1+, 2+ and 3+.
    control : label or list of labels
        The control arm. A list pools several arms.
    event : str, optional
        The column in which 1, true or yes marks an event. Give this or `censor`.
    censor : str, optional
        The column in which 0 marks an event and a positive number censoring, as in CDISC's CNSR.
    event_value : label or list of labels, optional
        The values of `event` that are events, for any other coding. All other values are read as censored.
    treated : label or list of labels, optional
        The treated arm, which is needed if there are more than two. A list pools several arms.
    stage : str, optional
        The column that says whether a patient entered in Stage I or Stage II. Give it for any enriched trial.
        By default every patient is in Stage I.
    entry : str, optional
        The column of the dates of randomisation, or of calendar times in the unit of `time`. `Trial.at` needs it.
    time_unit : {"days", "weeks", "months", "years"}, optional
        The unit of `time`. It does not convert numbers, but durations and dates are converted to it.
        By default it is the unit that the file states, or days for dates.
    id : str, optional
        The column that identifies patients. By default it is USUBJID, if the file has that column.
    where : dict, optional
        The rows to keep, as a value or a list of values for each column, such as `{"PARAMCD": "OS"}`.
    baseline : path, open file or DataFrame, optional
        A second table, such as ADSL or a table of genes, which is joined to the first on `id`.
    sheet : str, optional
        The sheet of a workbook, or the data frame of an R file. By default it is the one with the named columns.
    scale : {"percentile", "raw"}, default "percentile"
        Whether the model uses the biomarker's percentile or its value.
    benefit : {"high", "low"}, default "high"
        Which biomarker values are expected to benefit.
    biomarker_range : (float, float), optional
        The range of the raw scale, in the biomarker's units. `Trial` gives the default.
    baseline_sheet : str, optional
        The same as `sheet`, for `baseline`.
    encoding : str, optional
        The encoding of the text, such as "cp1252". By default it is detected.
    decimal : {".", ","}, optional
        The decimal mark. By default it is detected.
    date_format : str, optional
        The form of the dates, such as "%d/%m/%Y", or "excel" or "sas" for day numbers. By default it is detected.
    covariates : list of str, optional
        The baseline columns that an analysis may adjust for.
    endpoint : str, optional
        The outcome's name, for reports. By default it is ADaM's PARAM or PARAMCD.
    baseline_where : dict, optional
        Each patient's row of a long `baseline`, such as `{"PARAMCD": "LDH", "ABLFL": "Y"}` for ADLB.
    event_is : {"bad", "good"}, optional
        "good" is for an event such as recovery, which the treatment should bring sooner. By default the event is
        bad, and a name such as "Time to recovery" draws a warning.
    biomarker_levels : list, optional
        The biomarker's categories, from lowest to highest. By default the order is read from the file or the labels.
    arm_names : (str, str), optional
        Names for the control and the treated arm in results. By default, or for a None, they are the file's labels.
    entry_rule : float, str or Threshold, optional
        The biomarker value or label from which patients could enter Stage II, or "all comers". It needs `stage`.
        By default the rule is read from Stage II's values.

    Returns
    -------
    Trial
        The patients of the two arms. Its `exclusions` count every row that was left out.

    Raises
    ------
    DataError
        If something can be read in two ways, or not at all. The message names the column, the rows and the remedy.

    Warns
    -----
    DataWarning
        If rows lack a needed value, or if the file may not mean what was read. Every result repeats these warnings.

    See Also
    --------
    read_panel : The same, with many candidate biomarkers.
    read_table : A file's table as it is.

    Examples
    --------
    >>> import rmstlib as rl
    >>> import pandas as pd
    >>> table = pd.DataFrame({
    ...     "arm": ["Placebo", "Drug", "Placebo", "Drug"],
    ...     "months": [7, 15, 11, 9],
    ...     "died": [1, 0, 1, 1],
    ...     "IHC": ["1+", "3+", "2+", "0"],
    ... })
    >>> trial = rl.read_trial(table, time="months", event="died", arm="arm", control="Placebo", biomarker="IHC")
    >>> trial.biomarker_levels
    ('0', '1+', '2+', '3+')
    >>> print(trial.threshold(0.5))
    IHC 2+ or higher
    """
    options = Options.among(locals())
    if entry_rule is not None and stage is None:
        raise DataError("entry_rule= says who could enter Stage II. Give the column of the stages as stage= too.")
    reader = StudyReader(source, options, [column_name("biomarker", biomarker)], is_panel=False)
    patients, column, time_column = reader.patients, reader.columns["biomarker"], reader.times[0]
    marker = read_biomarker(column.take(reader.compared), reader.number_reader(column), scale, biomarker_levels)
    if benefit == "low":
        note_what_low_means(column, marker, reader.notes)
    remaining = reader.leave_out_incomplete(np.isnan(marker.values))
    kept = reader.ledger.kept
    measurement.require_one_unit(patients, column, time_column, kept)
    trial = Trial(
        **reader.fields(),
        biomarker=marker.values[remaining],
        scale=scale,
        benefit=benefit,
        biomarker_range=biomarker_range,
        biomarker_name=_biomarker_name(reader),
        biomarker_levels=marker.levels,
        known_entry_rule=entry_rule,
    )
    reader.notes += measurement.named_as_on_treatment([column.name])
    reader.notes += measurement.measured_on_treatment(patients, column, time_column, kept, reader.days_since_entry)
    reader.notes += _strays(trial, patients.rows[kept])
    if stage is None:
        reader.notes += unnamed_stage(trial, patients, kept)
    reader.finish(trial, trial.biomarker)
    return trial


def _biomarker_name(reader: StudyReader) -> str:
    """A laboratory file's AVAL goes by its test's code."""
    column = reader.columns["biomarker"]
    if reader.patients.apart and folded(column.name) in ("aval", "avalc"):
        return reader.stated(column, "paramcd") or column.name
    return column.name


def _strays(trial: Trial, row_numbers: Any) -> Iterator[str]:
    """Name the Stage II patients who do not meet its entry rule."""
    strays = is_stray(trial)
    if not strays.any():
        return
    second_stage = np.sum(trial.stage == 2)
    found = f"{strays.sum()} of Stage II's {second_stage} patients, in {rows_named(row_numbers[strays])}"
    if trial.known_entry_rule is None:
        yield (
            f"Stage II's entry rule seems to be {trial.entry_rule}, but it is not met by {found}. They were kept. "
            "Check their biomarker and stage, or give the protocol's rule as entry_rule=."
        )
        return
    message = (
        f"The entry rule, {trial.entry_rule}, is not met by {found}. They were kept. Check their biomarker and stage, "
        "and entry_rule=."
    )
    yield Serious(message) if strays.sum() > 0.05 * second_stage else message
