"""Check the boards, the thermometer and the supplies, with every output off."""

from operator import methodcaller

from bench.doctor.visit import Level, Patient, Visit
from bench.settings.model import ValveSettings
from drivers.protocols import SensorFault, Supply, Switch

OPEN_S = 30.0
FAR_FROM_ROOM_K = 5.0


def check_boards(visit: Visit) -> None:
    for name, build in visit.devices.boards.items():
        with visit.checking(subject := f"board {name}"):
            board = visit.open(subject, build, OPEN_S)
            visit.note(subject, "ok", board.call(_describe_board))
            visit.boards[name] = board


def _describe_board(board: Switch) -> str:
    board.all_off()
    if info := getattr(board, "info", None):
        return f"Answers as {info.identity} on {info.port}, with every output off."
    return "Answers, with every output off."


def read_temperatures(visit: Visit) -> dict[str, float | SensorFault]:
    """By channel, with the stored corrections applied."""
    readings = visit.thermometer.call(lambda device: device.read()) if visit.thermometer else {}
    for channel, reading in readings.items():
        if (record := visit.calibrations.rtd(channel)) and not isinstance(reading, SensorFault):
            readings[channel] = record.correct(reading)
    return readings


def check_thermometer(visit: Visit) -> None:
    with visit.checking("thermometer"):
        visit.thermometer = visit.open("thermometer", visit.devices.thermometer, OPEN_S)
        readings = read_temperatures(visit)
        room_c = None
        if room := visit.settings.thermometer.room_sensor:
            room_c = _check_sensor(visit, "room", room, readings[room], float("inf"), None)
        for valve in visit.settings.valves:
            trip_c = visit.settings.stress(valve).trip_c
            _check_sensor(visit, valve.name, valve.sensor, readings[valve.sensor], trip_c, room_c)


def _check_sensor(
    visit: Visit,
    name: str,
    channel: str,
    reading: float | SensorFault,
    trip_c: float,
    room_c: float | None,
) -> float | None:
    if isinstance(reading, SensorFault):
        visit.note(f"sensor {name}", "problem", f"On {channel}, {reading.reason}.")
        return None
    level: Level = "ok"
    message = f"{reading:.2f} °C on {channel}."
    if reading >= trip_c:
        level = "problem"
        message += f" It trips at {trip_c:g} °C. Cut the supply, and look for a stuck switch."
    elif room_c is not None and abs(reading - room_c) > FAR_FROM_ROOM_K:
        level = "warning"
        message += (
            f" That is {reading - room_c:+.1f} °C from the room. Unless it has just been "
            "cycled, check its switch and the probe's wires."
        )
    visit.note(f"sensor {name}", level, message)
    return reading


def set_rail(visit: Visit, supply: Patient[Supply], valve: ValveSettings, volts: float) -> None:
    """Set a valve's supply channel as a campaign would, with its output off."""
    limit_a = visit.settings.current_limit_a(valve)
    supply.call(methodcaller("output", valve.supply_channel, False))
    supply.call(methodcaller("configure", valve.supply_channel, volts, limit_a))


def check_supplies(visit: Visit) -> None:
    settings = visit.settings
    for name, build in visit.devices.supplies.items():
        with visit.checking(subject := f"supply {name}"):
            supply = visit.open(subject, build, OPEN_S)
            rails = {v.supply_channel: v for v in settings.valves if v.supply == name}
            levels = []
            for channel, valve in sorted(rails.items()):
                set_rail(visit, supply, valve, volts := settings.stress(valve).volts)
                levels.append(f"channel {channel} to {volts:g} V")
            if settings.supplies[name].programmable:
                identity = supply.call(lambda device: getattr(device, "identity", "It"))
                visit.note(subject, "ok", f"{identity} set {', '.join(levels)}, and is off.")
            else:
                message = f"A manual supply cannot be checked. Set {', '.join(levels)} yourself."
                visit.note(subject, "warning", message)
            visit.supplies[name] = supply
