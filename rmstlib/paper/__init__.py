"""The scenarios, designs and printed figures of Hua, Hong and Wang (arXiv:2406.06426v1)."""

from rmstlib.paper._presets import JAVELIN_SCENARIO, SIMULATION_SCENARIO, javelin_design, simulation_design
from rmstlib.paper._printed import PRINTED_JAVELIN, PRINTED_SIMULATION, compare, printed_figures, side_by_side

__all__ = [
    "JAVELIN_SCENARIO",
    "PRINTED_JAVELIN",
    "PRINTED_SIMULATION",
    "SIMULATION_SCENARIO",
    "compare",
    "javelin_design",
    "printed_figures",
    "side_by_side",
    "simulation_design",
]
