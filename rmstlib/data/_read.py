"""From a table's columns to a Trial."""

from typing import Any

from rmstlib._errors import DataError
from rmstlib.data._files import read_table
from rmstlib.data._trial import Trial


def read_trial(
    source: Any,
    *,
    time: str,
    arm: str,
    biomarker: str,
    control: Any,
    event: str | None = None,
    censor: str | None = None,
    event_value: Any = None,
    stage: str | None = None,
    entry: str | None = None,
    time_unit: str | None = None,
    scale: str = "percentile",
    benefit: str = "high",
    biomarker_range: tuple[float, float] | None = None,
) -> Trial:
    """A trial from a CSV file or a DataFrame."""
    table = read_table(source)
    others = [label for label in table[arm].unique() if label != control]
    if len(others) != 1:
        raise DataError(f"Column {arm!r} must hold {control!r} and one other arm.")
    if event is None:
        happened = table[censor] == 0
    else:
        happened = table[event] if event_value is None else table[event] == event_value
    return Trial(
        table[time],
        happened,
        table[arm] != control,
        table[biomarker],
        stage=None if stage is None else table[stage],  # type: ignore[arg-type]
        entry=None if entry is None else table[entry],
        scale=scale,
        benefit=benefit,
        biomarker_range=biomarker_range,
        biomarker_name=biomarker,
        arm_names=(str(control), str(others[0])),
        time_unit=time_unit,
    )
