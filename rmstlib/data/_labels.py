"""Where a threshold falls among a biomarker's ordered categories."""

import re
from numbers import Real

from rmstlib import _errors as check

_LIMIT = re.compile(r"(?P<sign>[<≤＜>≥＞])=?\s*(?P<number>[-+]?\d*[.,]?\d+([eE][-+]?\d+)?)\s*%?")


class CodedLevels(tuple[str, ...]):
    """The labels of a file's codes 0, 1, 2 and so on. A number given as a threshold on them is a code."""


def place_of(given: float | str, levels: tuple[str, ...], name: str) -> float:
    """Where a label stands among the levels. A number must be a label too, as 2 is for "2" or "2+"."""
    text = f"{float(given):g}" if isinstance(given, Real) else str(given)
    if text in levels:
        return float(levels.index(text))
    spellings = [level.casefold().replace(" ", "") for level in levels]
    for spelling in (text.casefold().replace(" ", ""), f"{text}+"):
        if spellings.count(spelling) == 1:
            return float(spellings.index(spelling))
    raise check.refusal(name, given, "one of the biomarker's levels: " + ", ".join(map(repr, levels)))


def limits_below(value: float, levels: tuple[str, ...]) -> int | None:
    """How many levels lie below `value`, if it divides levels that are all limits, as 50 does "<50" and ">=50"."""
    is_above = []
    for level in levels:
        match = _LIMIT.fullmatch(level.strip())
        if match is None:
            return None
        limit = float(match["number"].replace(",", "."))
        if match["sign"] in "<≤＜" and limit <= value:
            is_above.append(False)
        elif match["sign"] in ">≥＞" and limit >= value:
            is_above.append(True)
        else:
            return None  # this level has patients on both sides of the value
    is_divided = is_above == sorted(is_above) and not is_above[0] and is_above[-1]
    return is_above.count(False) if is_divided else None
