"""A health series in, a remaining-life distribution out."""

from typing import TYPE_CHECKING

from prognostics.curves import CURVES, Curve
from prognostics.errors import PrognosticsError
from prognostics.forecast import Band, Forecast, Rul, Series, Status

if TYPE_CHECKING:
    from prognostics.forecaster import Forecaster

__all__ = [
    "CURVES",
    "Band",
    "Curve",
    "Forecast",
    "Forecaster",
    "PrognosticsError",
    "Rul",
    "Series",
    "Status",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """The filters need numba, which those who only read results should not wait for."""
        if name != "Forecaster":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from prognostics.forecaster import Forecaster

        return Forecaster
