"""Try each reading of the scene on the frames themselves, and keep the first that holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vision.motion.follower import Follower, Readings
from vision.motion.reference import table_motion
from vision.motion.survey import LEAST_TRAVEL_PX, Unexplained, surveys
from vision.pixels import Image


@dataclass(frozen=True)
class Lock:
    follower: Follower
    readings: Readings

    @property
    def found(self) -> float:
        return float(np.isfinite(self.readings.part_px).mean())


def lock_on(frames: Sequence[Image], method: str) -> tuple[Lock | None, bool]:
    """The moving part if there is one, and whether something changed that could not be followed."""
    patchy: list[Lock] = []
    unexplained = False
    for survey in surveys(frames):
        if isinstance(survey, Unexplained):
            unexplained = True
            continue
        registration = survey.textured if method == "auto" else method == "registration"
        follower = Follower(survey, registration)
        lock = Lock(follower, follower.follow(frames))
        if lock.found < 0.85:
            patchy.append(lock)
        elif _travels(lock.readings):
            return lock, False
    return max(patchy, key=lambda lock: lock.found, default=None), unexplained


def _travels(readings: Readings) -> bool:
    """Whether the part goes somewhere and stays a while, which noise and vibration do not."""
    found = np.isfinite(readings.part_px)
    position_px = (readings.part_px - table_motion(readings))[found]
    scatter_px = max(
        np.median(readings.part_error_px[found]), np.median(np.abs(np.diff(position_px)))
    )
    low, high = np.percentile(position_px, [2, 98])
    if high - low > 4:
        return True
    wanders = (
        np.isnan(readings.table_px).all()
        and readings.sideways_px[found].std() > 0.5 * position_px.std()
    )
    return bool(high - low > max(LEAST_TRAVEL_PX, 7 * scatter_px) and not wanders)
