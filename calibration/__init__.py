"""Raw readings in, physical quantities out."""

from calibration.constants import ValveConstants
from calibration.errors import CalibrationError, NoResponseError
from calibration.response import Response, measure_response

__all__ = ["CalibrationError", "NoResponseError", "Response", "ValveConstants", "measure_response"]
