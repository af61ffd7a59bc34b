"""From frames to compliance. Here the frames are drawn; yours may come from any camera."""

import numpy as np

from calibration import measure_response
from drivers.sim.scene import Scene
from vision import track

time_s = np.arange(200) / 100
decay = np.exp(-(time_s % 0.5) / 0.052)
travel_px = 40.1 * np.where(time_s % 1 < 0.5, 1 - decay, decay)
frames = map(Scene(320, 240).draw, travel_px)

trace = track(zip(time_s, frames, strict=True))
response = measure_response(trace.time_s, trace.position_px, um_per_px=1.6, volts=8, drive_hz=1)
print(f"K = {response.gain_um_per_v:.3f} µm/V, tau = {response.tau_s:.4f} s")
print(f"Compliance = {response.compliance_mm_per_n:.2f} mm/N, by the {trace.tracker} tracker")
