"""Drive each valve alone for one reading, which shows open wires and crossed channels or probes."""

import threading
from contextlib import suppress

from bench.operation.actions import bring_into_view, read_temperatures
from bench.operation.checks.pictures import PictureChecks, Reading
from bench.operation.session import DeviceLost, DeviceSession, Level
from bench.operation.station import SingleValveRunner
from bench.settings.sections import ValveSettings
from drivers.errors import DeviceError
from drivers.protocols import SensorFault

CLEAR_RISE_K = 1.0
LONGEST_HEATING_S = 60.0
WARM_PLATE_C = 40.0
"""A plate above this may still be cooling from earlier use, which hides the trial's heat."""


def drive_valves(session: DeviceSession, stop: threading.Event) -> None:
    checks = {camera: PictureChecks() for camera in session.settings.cameras}
    for valve in session.settings.valves:
        if stop.is_set():
            raise KeyboardInterrupt
        with session.checking(subject := f"valve {valve.name}"):
            ready = (
                valve.board in session.boards
                and valve.supply in session.supplies
                and valve.camera in session.scales_um_per_px
                and _is_cool(session, valve)
                and bring_into_view(session, valve)
            )
            if ready:
                station = SingleValveRunner(session, valve, checks=checks[valve.camera])
                station.leave_on(stop)
                session.note(subject, *_try(station))
            else:
                session.note(subject, "warning", "Not driven. Fix the problems above first.")


def _is_cool(session: DeviceSession, valve: ValveSettings) -> bool:
    with suppress(DeviceLost):
        reading = read_temperatures(session).get(valve.sensor)
        if reading is not None and not isinstance(reading, SensorFault):
            return reading < session.settings.stress(valve).trip_c
    return False


def _try(station: SingleValveRunner) -> tuple[Level, str]:
    volts = station.settings.stress(station.valve).reference_volts
    with station.powered(volts):
        before_c = station.supervise()
        clips = station.film_phases()
        _require_current(station)
        warmed = _first_to_warm(station, before_c)
    level, message = _judge(station, station.check(clips, volts), warmed, before_c)
    amps = station.current_a
    return level, message if amps is None else f"It draws {amps:.2f} A. {message}"


def _require_current(station: SingleValveRunner) -> None:
    amps, limits = station.current_a, station.settings.interlocks
    if amps is not None and not limits.min_current_a <= amps <= limits.max_current_a:
        raise DeviceError(
            f"It draws {amps:.2f} A, outside {limits.min_current_a:g} to "
            f"{limits.max_current_a:g} A. Check its wires, its pin and its supply channel."
        )


def _first_to_warm(station: SingleValveRunner, before_c: dict[str, float]) -> str | None:
    """Drive on until one plate has clearly warmed, and give its valve's name."""
    simulation = station.settings.simulation
    if not station.settings.checks.runs("power") or (simulation and simulation.real_thermometer):
        return station.valve.name
    until_s = station.clock.monotonic() + LONGEST_HEATING_S
    while station.clock.monotonic() < until_s:
        now_c = station.supervise()
        rises_k = {
            valve.name: now_c[valve.sensor] - before_c[valve.sensor]
            for valve in station.settings.valves
            if valve.sensor in now_c and valve.sensor in before_c
        }
        # The probe of the valve before may still be catching up, so its own probe gets the benefit.
        most = max(rises_k, key=rises_k.__getitem__)
        own_k = rises_k[station.valve.name]
        if own_k >= max(CLEAR_RISE_K, rises_k[most] / 2):
            return station.valve.name
        if rises_k[most] >= 2 * CLEAR_RISE_K + 4 * max(own_k, 0.0):
            return most
        station.wait(station.watch_s)
    return None


def _judge(
    station: SingleValveRunner, reading: Reading, warmed: str | None, before_c: dict[str, float]
) -> tuple[Level, str]:
    valve, analysis = station.valve, reading.analysis
    if reading.doubt or analysis.refusal:
        return "problem", reading.doubt.summary if reading.doubt else analysis.refusal
    if analysis.still:
        return _judge_still(station, warmed)
    found = reading.measurement
    moves = (
        f"It moves {found.displacement_um:.1f} µm at {found.volts:g} V: "
        f"compliance {found.compliance_mm_per_n:.2f} mm/N."
    )
    if warmed == valve.name:
        return "ok", moves
    if warmed:
        return "problem", (
            f"{moves} But the probe of {warmed} warms, and not its own, so the probes are crossed. "
            "Swap them, or their `sensor` settings."
        )
    if before_c[valve.sensor] > WARM_PLATE_C:
        return "warning", f"{moves} Its probe was not checked. Let its plate cool, and try again."
    return "problem", f"{moves} But no probe warms. Fix {valve.sensor} to its plate."


def _judge_still(station: SingleValveRunner, warmed: str | None) -> tuple[Level, str]:
    valve = station.valve
    unknown_view = station.settings.cameras[valve.camera].mount == "operator"
    if warmed is None:
        return "problem", "Nothing moves, and no plate warms. Check its supply and its wires."
    if warmed != valve.name:
        crossed = "channels or the probes are" if unknown_view else "channels are"
        return "problem", (
            f"Nothing moves, and the plate of {warmed} warms instead, so the {crossed} crossed. "
            "Swap the wires, or their settings."
        )
    if unknown_view:
        return "warning", "Nothing moves, which is right only if another valve is in view."
    return "problem", (
        "Nothing moves, though its plate warms. Check that its place in the picture, or on the "
        "stage, is that of this valve, and that it is not stuck."
    )
