"""Draw the README's figure."""

from pathlib import Path

from matplotlib.figure import Figure

import rmstlib as rl
from rmstlib import display as show

trial = rl.veteran()
figure = Figure(figsize=(11, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)
show.plot_survival(trial, t_star=365, ax=left).set_title("Veterans' lung cancer trial: the curves cross")
show.plot_difference(rl.analyze(trial, t_star=365), ax=right).set_title("Days gained, by Karnofsky score (post hoc)")
figure.savefig(Path(__file__).parents[1] / "docs" / "veteran.png", dpi=90)
