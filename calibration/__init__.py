"""Raw readings in, physical quantities out."""

from calibration.constants import ValveConstants
from calibration.errors import CalibrationError, NoResponseError
from calibration.response import Response, measure_response
from calibration.rtd import fit_rtd
from calibration.scale import measure_scale
from calibration.steps import identify
from calibration.sweeps import fit_against_volts

__all__ = [
    "CalibrationError",
    "NoResponseError",
    "Response",
    "ValveConstants",
    "fit_against_volts",
    "fit_rtd",
    "identify",
    "measure_response",
    "measure_scale",
]
