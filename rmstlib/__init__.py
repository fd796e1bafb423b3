"""The two-stage adaptive enrichment design of Hua, Hong and Wang (arXiv:2406.06426v1)."""

from rmstlib._errors import DataError, DataWarning, InputError
from rmstlib.data._trial import Exclusion, Trial

__all__ = ["DataError", "DataWarning", "Exclusion", "InputError", "Trial"]
