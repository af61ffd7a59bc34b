"""How traces and forecasts are laid out in the store."""

import json
import zlib

import numpy as np

from bench.store.records import StoredTrace
from prognostics.forecast import Band, Forecast, Rul, Status


def pack_trace(trace: StoredTrace) -> bytes:
    rows = (trace.time_s, trace.position_px, trace.displacement_um, trace.fit_um)
    return zlib.compress(np.array(rows, dtype="<f8").tobytes(), 1)


def unpack_trace(data: bytes) -> StoredTrace:
    return StoredTrace(*np.frombuffer(zlib.decompress(data), "<f8").reshape(4, -1).copy())


def pack_forecast(forecast: Forecast) -> str:
    band = forecast.band
    return json.dumps(
        {
            "time": forecast.time,
            "status": forecast.status.value,
            "rul": forecast.rul and forecast.rul.percentiles.tolist(),
            "threshold": forecast.threshold,
            "start_level": forecast.start_level,
            "level": forecast.level,
            "band": band and np.array([band.times, band.low, band.median, band.high]).tolist(),
        }
    )


def unpack_forecast(text: str) -> Forecast:
    body = json.loads(text)
    body["status"] = Status(body["status"])
    body["rul"] = body["rul"] and Rul(np.array(body["rul"]))
    body["band"] = body["band"] and Band(*np.array(body["band"]))
    return Forecast(**body)
