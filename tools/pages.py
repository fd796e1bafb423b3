"""What the scripts that write pages of the docs have in common."""

import pandas as pd


def markdown_table(table: pd.DataFrame) -> str:
    table = table.reset_index()
    rows = [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]
    return "\n".join("| " + " | ".join(str(cell).replace("*", r"\*") for cell in row) + " |" for row in rows)
