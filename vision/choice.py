"""Choose between the two trackers: the contour where the part is rigid, or else the field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice
from typing import Protocol

import numpy as np
from scipy import ndimage

from vision import judge
from vision.errors import Reason
from vision.field.tracker import find_field
from vision.motion.acquisition import WELL_FOUND, acquire, all_surveys
from vision.motion.rigidity import rigid_slant
from vision.motion.shape import Shape
from vision.motion.survey import LEAST_TRAVEL_PX, SHORT_TRAVEL_PX, SortedEdges
from vision.motion.tracker import RigidTracker
from vision.movement import CROWDED, ErrorSource, Movement, Request
from vision.pixels import Floats, Image
from vision.sampling import along

UNCHECKED_SHARE = 0.1
"""The error, as a share of the travel, of a shift that is in doubt and cannot be checked."""
_SHORTEST_FIELD_PX = 0.3
"""A shorter travel may be lost in the noise of the field's small patches."""


class Tracker(Protocol):
    """Has followed a clip's first frames, and follows the rest."""

    def follow(self, frames: Sequence[Image]) -> None: ...

    def movement(self) -> Movement: ...


@dataclass(frozen=True)
class _Doubted:
    """A tracker whose result carries a further error."""

    tracker: Tracker
    error_px: float
    cause: ErrorSource = ErrorSource.MOTION_MODEL

    def follow(self, frames: Sequence[Image]) -> None:
        self.tracker.follow(frames)

    def movement(self) -> Movement:
        movement = self.tracker.movement()
        error_px = float(np.hypot(movement.errors_px.get(self.cause, 0), self.error_px))
        return replace(movement, errors_px=movement.errors_px | {self.cause: error_px})


def find_tracker(
    frames: Sequence[Image], method: str, request: Request
) -> tuple[Tracker | None, Reason | None]:
    """One that has followed these frames, or any reason to doubt that they are still."""
    point = request.point
    if method != "auto":
        return _rigid(frames, "auto" if method == "rigid" else method, point)
    candidates = all_surveys(frames)
    first = list(islice(candidates, 1))
    survey = first[0] if first and isinstance(first[0], SortedEdges) else None
    slant = None if survey is None else rigid_slant(survey)
    measured_field = cache(lambda: find_field(frames, request))
    if survey is not None and slant is None and (field := measured_field()) is not None:
        movement = field.movement()
        conclusive = survey.shape is Shape.TEXTURED or _is_uneven(movement)
        if conclusive and movement.reference is not None and _is_convincing(movement, True):
            return field, None
    acquisition, doubt = acquire(frames, "contour", chain(first, candidates))
    contour, smeared = None, False
    if acquisition is not None and acquisition.found >= WELL_FOUND:
        used = acquisition.follower.survey
        if used.shape is not Shape.TEXTURED:
            slant = slant if survey and used.pair is survey.pair else rigid_slant(used)
            contour = RigidTracker(acquisition, "auto", point, slant or 0.0)
            smeared = contour.is_smeared(frames)
            if slant is not None and not contour.is_doubtful() and not smeared:
                return contour, None
    field = measured_field()
    if field is not None and _is_convincing(field.movement(), acquisition is not None):
        if contour is None or (smeared and _is_as_steady(field.movement(), contour.movement())):
            return field, None  # Only the field finds the mean position in a smeared frame.
        return _better(contour, field, slant is not None), None
    rigid, doubt = (contour, None) if contour else _rigid(frames, "auto", point)
    if rigid is None or (acquisition is not None and acquisition.found < WELL_FOUND):
        return rigid, doubt
    rigid_px = travel_px(rigid.movement())
    gap_px = abs(travel_px(field.movement()) - rigid_px) if field else 0.0
    cause = ErrorSource.SHORT_TRAVEL if rigid_px < _SHORTEST_FIELD_PX else ErrorSource.UNEXPLAINED
    if cause is ErrorSource.UNEXPLAINED and gap_px > 0.6 * rigid_px:
        return None, Reason.LOST_CONTOUR  # The trackers differ too much for either to be believed.
    return _Doubted(rigid, max(UNCHECKED_SHARE * rigid_px, gap_px / 2), cause), None


def _rigid(
    frames: Sequence[Image], method: str, point: complex | None
) -> tuple[RigidTracker | None, Reason | None]:
    acquisition, doubt = acquire(frames, method)
    return None if acquisition is None else RigidTracker(acquisition, method, point), doubt


def _positions_px(movement: Movement) -> Floats:
    return along(movement.against_chip, movement.direction)


def travel_px(movement: Movement) -> float:
    positions_px = _positions_px(movement)
    positions_px = positions_px[np.isfinite(positions_px)]
    return float(np.ptp(np.percentile(positions_px, [2, 98]))) if len(positions_px) else 0.0


def _jitter_px(movement: Movement) -> float:
    steps_px = np.abs(np.diff(_positions_px(movement)))
    return float(np.nanmedian(steps_px)) if np.isfinite(steps_px).any() else np.inf


def _roughness_px(movement: Movement) -> float:
    positions_px = _positions_px(movement)
    positions_px = positions_px[np.isfinite(positions_px)]
    return float(np.std(positions_px - ndimage.median_filter(positions_px, 5, mode="nearest")))


def travels(movement: Movement) -> bool:
    """Whether the part goes somewhere and stays a while, which noise and vibration do not."""
    scatter_px = min(max(movement.noise_px, _jitter_px(movement)), 2 * SHORT_TRAVEL_PX / 7)
    return travel_px(movement) > max(LEAST_TRAVEL_PX, 7 * scatter_px)


def _is_convincing(field: Movement, contour_moves: bool) -> bool:
    if np.isnan(field.against_chip).mean() > judge.MOST_LOST or not travels(field):
        return False
    if field.systematic_px - field.errors_px[ErrorSource.PITCH] > 0.25 * travel_px(field):
        return False
    # With nothing fixed, only the contour's checks tell a short travel from the table's drift.
    alone = field.reference is None and field.motion == "shift"
    return contour_moves or not alone or travel_px(field) > 2 * SHORT_TRAVEL_PX


def _unevenness_px(movement: Movement) -> float:
    """How much the travel varies along the part."""
    positions_px = _positions_px(movement)
    ends = movement.part_places[[np.nanargmin(positions_px), np.nanargmax(positions_px)]]
    travels = ends[1] - ends[0]
    return float(2 * np.percentile(np.abs(travels - travels.mean()), 80))


def _is_uneven(movement: Movement) -> bool:
    """Whether the part plainly turns or bends."""
    if movement.motion == "shift" or np.isnan(movement.against_chip).all():
        return False
    return _unevenness_px(movement) > max(20 * movement.systematic_px, 0.2 * travel_px(movement))


def _is_as_steady(field: Movement, contour: Movement) -> bool:
    sure = field.systematic_px < max(2 * contour.systematic_px, 0.003 * travel_px(field))
    return sure and _roughness_px(field) < 2 * _roughness_px(contour) + 0.02


def _better(contour: Tracker, field: Tracker, rigid: bool) -> Tracker:
    """The contour, which is the less noisy, unless the field shows it to be wrong.

    `rigid` says whether the contour passed the quick checks of one shift.
    """
    first, second = contour.movement(), field.movement()
    if CROWDED in first.warnings and CROWDED not in second.warnings:
        return field
    if first.reference is None and second.reference is not None and travel_px(first) < 1:
        return field  # At so short a travel, contours cannot tell the chip from the part.
    if second.motion != "shift":
        unevenness_px = _unevenness_px(second)
        # An edge that leaves the focus seems to bend where it meets the rim of its port.
        if first.straight_edge and unevenness_px < 8 * first.errors_px[ErrorSource.DEFOCUS]:
            return contour
        if unevenness_px > 8 * second.systematic_px:
            return field
        # The corners of an edge slide along the rim of its port, which no smooth field explains.
        wild = second.systematic_px > max(0.1 * travel_px(second), 20 * first.systematic_px)
        if wild and rigid and first.tracker == "edge":
            return contour
    jitter_px = _jitter_px(second)
    if jitter_px > 3 * _jitter_px(first) + 0.03:  # The field has not taken the vibration out.
        slack_px = max(6 * jitter_px, 3 * second.systematic_px)
    else:
        slack_px = max(0.003 * travel_px(second), 3 * second.systematic_px, jitter_px)
    sign = np.sign(along(first.direction, second.direction))
    gaps_px = _positions_px(first) - sign * _positions_px(second)
    gaps_px = gaps_px[np.isfinite(gaps_px)]
    if not len(gaps_px):
        return field
    gap_px = abs(travel_px(first) - travel_px(second))
    residual_px = np.percentile(np.abs(gaps_px - np.median(gaps_px)), 98)
    rougher = _roughness_px(second) > 2 * _roughness_px(first) + 0.02
    rougher |= second.systematic_px > 0.02 * travel_px(second)
    if gap_px > slack_px or (residual_px > 3 * slack_px + 5 * first.noise_px and not rougher):
        return field
    # The field's own error may be too large to confirm the contour.
    return _Doubted(contour, gap_px / 2) if gap_px > 0.006 * travel_px(first) else contour
