"""From a path, an open file or a DataFrame to a table."""

from collections.abc import Sequence
from typing import Any

import pandas as pd


def read_table(
    source: Any, *, sheet: str | None = None, columns: Sequence[str] = (), encoding: str | None = None
) -> pd.DataFrame:
    """The file as a table."""
    if isinstance(source, pd.DataFrame):
        return source.copy()
    if hasattr(source, "read"):
        return pd.read_csv(source, encoding=encoding)
    with open(source, "rb") as file:
        return pd.read_csv(file, encoding=encoding)
