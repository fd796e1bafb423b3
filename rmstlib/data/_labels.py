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


def place_between_limits(given: float | str, levels: tuple[str, ...] | None, benefit: str) -> float | None:
    """The first place on the side expected to benefit, if `given` divides the levels as 50 does "<50" and ">=50"."""
    if levels is None or isinstance(levels, CodedLevels) or not isinstance(given, Real):
        return None
    value = float(given)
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
    if is_above != sorted(is_above) or all(is_above) or not any(is_above):
        return None
    first_above = is_above.index(True)
    return float(first_above if benefit == "high" else first_above - 1)
