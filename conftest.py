"""Settings for the tests and for the kernels that run the notebooks."""

import os

os.environ["RMSTLIB_PROGRESS"] = "0"  # a bar that appears with the clock cannot match a stored output
