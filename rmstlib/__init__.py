"""The two-stage adaptive enrichment design of Hua, Hong and Wang (arXiv:2406.06426v1).

The names here, in `rmstlib.paper` and in `rmstlib.display` are public. Modules that start with an underscore are
written to be read, but may change.
"""

from rmstlib._errors import *
from rmstlib.data._examples import gbsg2, veteran
from rmstlib.data._files import read_table
from rmstlib.data._read import read_trial
from rmstlib.data._trial import Exclusion, Trial
from rmstlib.inference._analysis import Analysis, analyze
from rmstlib.inference._comparison import Comparison, compare_rmst, kaplan_meier, restricted_mean
from rmstlib.inference._interim import Interim, predict_cutpoint
from rmstlib.inference._prediction import Prediction
from rmstlib.model._hazards import Hazard, PiecewiseExponential, Weibull
from rmstlib.model._scenario import Scenario
from rmstlib.planning._alpha import CalibratedAlpha, calibrate_alpha
from rmstlib.planning._design import Design
from rmstlib.planning._formula import PowerFormula, power_formula
from rmstlib.planning._procedure import sample_trial
from rmstlib.planning._simulation import Simulation, simulate
from rmstlib.planning._size import SampleSize, power_curve, required_size
