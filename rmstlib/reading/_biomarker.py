"""A biomarker's column as values that can be ranked: numbers, results beyond a limit, or ordered categories."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rmstlib import _errors as check
from rmstlib._arrays import Array
from rmstlib._errors import DataError, Serious
from rmstlib.data._labels import CodedLevels
from rmstlib.reading._cells import (
    Labelled,
    folded,
    is_missing,
    is_number,
    lacks_value,
    listed,
    plain,
    quoted,
    rows_named,
)
from rmstlib.reading._labels import as_list, labels_of, missing_rows
from rmstlib.reading._ledger import Remark
from rmstlib.reading._levels import MOST_LEVELS, limit_side, ranks_of
from rmstlib.reading._numbers import NumberReader, Numbers, looks_numeric, note_missing_code
from rmstlib.reading._table import Column

_NO_RESULT = re.compile(
    r"n/?e|qns|(non-?|un|in)evaluable|indeterminate|inconclusive|invalid|(test |assay )?failed"
    r"|no (sample|tissue|result)|insufficient( sample| tissue)?"
)
_WITH_A_UNIT = re.compile(r"[\d.,]+ ?[^\W\d]*/[^\W\d]+\d?")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_SHOWN_AS_DATE = re.compile(rf"\d\d?-{_MONTH}(-\d+)?|{_MONTH}-\d\d|\d\d?/\d\d?/\d{{4}}|\d{{4}}-\d\d-\d\d.*")
# The day numbers of 1930 to 2050. Excel reads "1-49" as January 1949, and "5-10" as a day of the current year.
_SERIAL_DATES = (10_959, 55_153)
_NOT_A_NUMBER = (
    "this is not a number. If it means too low or too high to measure, write BLQ or ULOQ. Empty the cell only if the "
    "result is unknown: leaving out low or high results would bias the analysis."
)


class Marker(NamedTuple):
    """By row: a number, -inf or inf beyond a limit, or a place in `levels`. NaN is a missing result."""

    values: Array
    levels: tuple[str, ...] | None = None
    overrules_codes: bool = False  # whether the labels gave another order than the file's codes


def read_biomarker(column: Column, reader: NumberReader, scale: str, levels: Sequence[Any] | None = None) -> Marker:
    if levels is not None:
        return in_given_order(column, levels)
    marker = _in_evident_order(column, reader.notes)
    if marker is None:
        return Marker(_as_numbers(column, reader, scale))
    if marker.levels is not None:
        order = " < ".join(map(repr, marker.levels))
        reader.notes.append(Remark(f"{column} was read as ordered categories, from lowest to highest: {order}."))
    return marker


def note_what_low_means(column: Column, marker: Marker, notes: list[str]) -> None:
    """Someone who knows that High has the lowest code may ask for low values, and mean High."""
    if marker.overrules_codes and marker.levels:
        notes.append(
            Serious(
                f"{column} was put in the order of its labels, which is not that of its codes. So the low values that "
                f"are expected to benefit begin with {marker.levels[0]!r}. Give biomarker_levels= to confirm the "
                "order, or to change it."
            )
        )


def level_order(column: Column) -> tuple[list[Any], bool] | None:
    """A column's labels, and whether they are in an order that `read_trial` takes by itself. None for numbers."""
    marker = _in_evident_order(column, [])
    if marker is not None and marker.levels is not None:
        place = dict(zip(column.keys, marker.values, strict=True))
        known = {key: cell for key, cell in labels_of(column).items() if not np.isnan(place[key])}
        spelt_as = {str(plain(cell)): key for key, cell in known.items()}
        if len(known) > len({place[key] for key in known}):  # one label stands for its other spellings
            known = {key: known[key] for label, key in spelt_as.items() if label in marker.levels}
        return [plain(known[key]) for key in sorted(known, key=place.__getitem__)], True
    cells = list(_results(column).values())
    if cells and all(isinstance(cell, Labelled) for cell in cells) and not _are_numbers([c.label for c in cells]):
        return [cell.label for cell in sorted(cells, key=lambda cell: cell.code)], False
    if _are_numbers(cells) or len(cells) > MOST_LEVELS:
        return None
    return [plain(cell) for cell in cells], False


def has_no_result(cell: Any) -> bool:
    return lacks_value(cell) or (isinstance(cell, str | Labelled) and bool(_NO_RESULT.fullmatch(folded(cell))))


def _results(column: Column) -> dict[str, Any]:
    """The labels that are results. Beside a plus sign a dash is one, and beside other words so is "None"."""
    cells = labels_of(column)
    results = {key: cell for key, cell in cells.items() if not has_no_result(cell)}
    has_plus = any(key.endswith("+") for key in results)
    has_zero = any(key == "0" or key.startswith("neg") for key in results)
    for key, cell in cells.items():
        is_negative = key in ("-", "–", "−", "(-)") and has_plus and not has_zero
        if is_negative or (key == "none" and not any(map(looks_numeric, results.values()))):
            results[key] = cell
    return results


def _are_numbers(cells: Sequence[Any]) -> bool:
    """Whether these are measurements. Labels such as "<1" and ">=1" are not, unless a plain number is among them."""
    if not all(isinstance(cell, Labelled) or looks_numeric(cell) or limit_side(str(cell)) for cell in cells):
        return False
    return len(cells) < 2 or not all(re.search("[<>≤≥＜＞]", str(cell)) or limit_side(str(cell)) for cell in cells)


def _coded(column: Column, place: dict[str, int], levels: Sequence[Any]) -> Marker:
    values = np.array([place.get(key, np.nan) for key in column.keys], dtype=float)
    return Marker(values, tuple(str(plain(level)) for level in levels))


def in_given_order(column: Column, levels: Sequence[Any]) -> Marker:
    given = as_list("biomarker_levels", levels)
    place = {column.key(level): position for position, level in enumerate(given)}
    if len(place) < max(len(given), 2) or isinstance(levels, set | frozenset):
        raise check.refusal("biomarker_levels", levels, "a list of two or more different labels, the lowest first")
    results = _results(column)
    ranks = ranks_of([str(plain(cell)) for cell in results.values()]) or range(len(results))
    rank_of = dict(zip(results, ranks, strict=True))
    for key, cell in results.items():
        spellings = [column.key(cell.code)] if isinstance(cell, Labelled) else []
        spellings += [other for other in results if rank_of[other] == rank_of[key]]  # "≥50%" is ">= 50%"
        if key not in place and (found := [other for other in spellings if other in place]):
            place[key] = place[found[0]]
    missing_rows(column)  # a spreadsheet's error has another remedy
    column.refuse(
        np.isin(column.keys, [key for key in results if key not in place]),
        f"this is not among the levels given, {listed(map(quoted, given), 12)}. Add it to biomarker_levels=, "
        "or correct the cell.",
    )
    return _coded(column, place, given)


def _in_evident_order(column: Column, notes: list[str]) -> Marker | None:
    """Ordered categories, if the file states their order or their labels show it."""
    if column.cells.dtype.kind in "iufmM" or len(column.distinct[1]) > 5 * MOST_LEVELS:
        return None
    results = _results(column)
    cells = list(results.values())
    ranks = ranks_of([str(plain(cell)) for cell in cells])
    if cells and all(isinstance(cell, Labelled) for cell in cells):
        return _by_value_labels(column, results, ranks, notes)
    if _are_numbers(cells):
        return None
    if isinstance(column.cells.dtype, pd.CategoricalDtype) and column.cells.cat.ordered:
        return _by_stated_order(column, results, ranks, notes)
    return None if ranks is None else _by_ranks(column, results, ranks)


def _by_ranks(column: Column, results: dict[str, Any], ranks: list[int]) -> Marker:
    label_at = dict(zip(ranks, results.values(), strict=True))
    return _coded(column, dict(zip(results, ranks, strict=True)), [label_at[rank] for rank in sorted(label_at)])


def _by_stated_order(column: Column, results: dict[str, Any], ranks: list[int] | None, notes: list[str]) -> Marker:
    """R's ordered factor, or pandas' ordered categorical. A level that no patient has keeps its place."""
    stated = {column.key(level): level for level in column.cells.cat.categories}
    stated = {key: level for key, level in stated.items() if key in results or not has_no_result(level)}
    place = {key: position for position, key in enumerate(stated)}
    if ranks is not None and not _agree([place[key] for key in results], ranks):
        notes.append(
            Serious(
                f"{column} is stored in the order {listed(map(quoted, stated.values()), 12)}, lowest first, although "
                "its labels suggest another. The stored order was used. If it is wrong, give biomarker_levels=."
            )
        )
    return _coded(column, place, list(stated.values()))


def _by_value_labels(
    column: Column, results: dict[str, Any], ranks: list[int] | None, notes: list[str]
) -> Marker | None:
    """The labels' order outranks the codes'. Where the two agree, a threshold of 2 must still mean the code 2."""
    codes = [cell.code for cell in results.values()]
    if ranks is None or _are_numbers([cell.label for cell in results.values()]):
        return None
    by_labels = _by_ranks(column, results, ranks)
    if not all(map(is_number, codes)):
        return by_labels
    if not _agree(codes, ranks):
        return by_labels._replace(overrules_codes=True)
    if codes == ranks:
        return by_labels._replace(levels=CodedLevels(by_labels.levels or ()))
    order = " < ".join(quoted(cell) for cell in sorted(results.values(), key=lambda cell: cell.code))
    notes.append(Remark(f"{column} was read by its codes: {order}. For thresholds in words, give biomarker_levels=."))
    return Marker(_coded(column, dict(zip(results, codes, strict=True)), ()).values)


def _agree(places: Sequence[float], ranks: Sequence[int]) -> bool:
    in_order = [rank for _, rank in sorted(zip(places, ranks, strict=True))]
    return in_order == sorted(in_order)


def _as_numbers(column: Column, reader: NumberReader, scale: str) -> Array:
    """Values in the biomarker's own units, with -inf below a limit and inf above one."""
    named_side, column_of_numbers = _without_words(column)
    numbers = reader.read(column_of_numbers)
    values, side = numbers.values, numbers.side + named_side
    if scale == "raw":
        column.refuse(side != 0, 'a limit has no value on the raw scale. Use scale="percentile", or a number.')
    unsigned = ~numbers.is_percent & (side == 0) & (values > 0)
    if numbers.is_percent.any() and (values[unsigned] < 1).any() and (values[unsigned] <= 1).all():
        column.refuse(unsigned, "other rows are percentages, and these may be fractions. Write all in one way.")
    for sign, relation, rank in ((-1, "<", "below"), (1, ">", "above")):
        _note_limits(column, numbers, sign, relation, rank, reader.notes)
        if (rows := named_side == sign).any():
            words = listed(map(quoted, labels_of(column.take(rows)).values()))
            remark = f"In column {column.name!r}, {words} ranks {rank} every measured value ({rows.sum()} in all)."
            reader.notes.append(Remark(remark))
    note_missing_code(column, values, reader.notes)
    _note_serial_dates(column, values, reader.notes)
    return np.where(side == 0, values, np.copysign(np.inf, side))


def _without_words(column: Column) -> tuple[Array, Column]:
    """Each row's side, for BLQ, -inf and the like, and the column with those cells emptied. Other words are refused."""
    if column.cells.dtype.kind in "iuf":
        values = column.cells.to_numpy(dtype=float, na_value=np.nan)
        side = np.where(np.isinf(values), np.sign(values), 0.0)
        return side, replace(column, cells=column.cells.mask(side != 0))
    words = column.holds(lambda cell: not _is_plain_number(cell) and not is_missing(cell))
    if not words.any():
        return np.zeros(len(words)), column
    side = np.zeros(len(words))
    side[words] = column.take(words).coded(lambda cell: limit_side(str(cell)))
    unknown = words & (side == 0) & ~column.holds(lambda cell: has_no_result(cell) or isinstance(cell, Labelled))
    if unknown.any():
        _refuse_words(column, unknown)
    emptied = (side != 0) | column.holds(has_no_result)
    return side, replace(column, cells=column.cells.astype(object).mask(emptied, None))


def _is_plain_number(cell: Any) -> bool:
    return looks_numeric(cell) and (isinstance(cell, str) or bool(np.isfinite(float(cell))))


def _refuse_words(column: Column, words: Array) -> None:
    column.refuse(
        words & column.holds(lambda cell: isinstance(cell, datetime.date) or _SHOWN_AS_DATE.fullmatch(folded(cell))),
        "this is a date. A spreadsheet turns a range such as 1-49 or 5-10 into one. Restore the range, as text.",
    )
    missing_rows(column)  # a spreadsheet's error has another remedy
    labels = list(_results(column).values())
    if len(labels) == 1:
        raise DataError(
            f"{column} is {quoted(labels[0])} for every patient with a result. Choose a column that varies."
        )
    column.refuse(
        words & column.holds(lambda cell: _WITH_A_UNIT.fullmatch(folded(cell))),
        "the cells hold units. Convert the values to one unit, and write them as bare numbers.",
    )
    numbers = sum(map(looks_numeric, labels))
    if len(labels) > MOST_LEVELS or numbers > len(labels) / 2:
        advice = " If these are ordered categories, give biomarker_levels=." if len(labels) <= MOST_LEVELS else ""
        column.refuse(words, _NOT_A_NUMBER + advice)
    raise DataError(
        f"{column} has {listed(map(quoted, labels), MOST_LEVELS)}, which are not numbers and have no evident order "
        f"(see {rows_named(column.cells.index[words])}). List them from lowest to highest in biomarker_levels=."
    )


def _note_limits(column: Column, numbers: Numbers, sign: int, relation: str, rank: str, notes: list[str]) -> None:
    """Point out a limit such as "<5" whose rank is in question, since there are two limits or values beyond it."""
    limits = np.unique(numbers.values[numbers.side == sign])
    if not limits.size:
        return
    beyond = np.count_nonzero(sign * numbers.values[numbers.side == 0] > np.min(sign * limits))
    written = listed(f"{relation}{limit:g}" for limit in limits)
    finding = f"In column {column.name!r}, {written} ranks {rank} every measured value"
    if beyond:
        notes.append(f"{finding}, though {beyond} of them lie {rank} that limit.")
    elif limits.size > 1:
        notes.append(f"{finding}, as one tie.")


def _note_serial_dates(column: Column, values: Array, notes: list[str]) -> None:
    """Point out a few whole numbers in the tens of thousands, in a column whose other values are small."""
    is_serial = (values >= _SERIAL_DATES[0]) & (values <= _SERIAL_DATES[1]) & (values == np.round(values))
    serials, others = np.unique(values[is_serial]), values[~is_serial & ~np.isnan(values)]
    if 0 < len(serials) <= 6 and others.size and others.max() <= 400:
        notes.append(
            Serious(
                f"{column} has {listed(f'{serial:.0f}' for serial in serials)} in "
                f"{rows_named(column.cells.index[is_serial])}, far above its other values. Excel turns a range such as "
                "5-10 into a date, and stores the date as such a number. If that happened, restore those cells."
            )
        )
