"""Check a bench's devices, and report every problem at once."""

import threading
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from bench.devices import Devices, build_devices
from bench.devices.claims import claim_devices
from bench.doctor import cameras, instruments, inventory, trial
from bench.doctor.plugins import plugin_findings
from bench.operation.session import DeviceSession, Finding
from bench.settings import Settings

__all__ = ["Finding", "examine"]


def examine(
    settings: Settings,
    pictures: Path | None = None,
    *,
    drive: bool = False,
    search: bool = False,
    devices: Devices | None = None,
    on_finding: Callable[[Finding], None] | None = None,
    stop: threading.Event | None = None,
) -> list[Finding]:
    """Open and try each device, and save a frame of each valve in the folder `pictures`.

    A stage homes and moves. No valve is switched on, unless `drive` asks for a trial measurement
    of each. `search` also looks for devices that the settings do not name, by broadcast. Raises
    `DeviceError`, with nothing touched, only if another program holds the devices. Setting `stop`
    ends the trials as Ctrl-C does: the valve goes off, and `KeyboardInterrupt` is raised.
    """
    with ExitStack() as stack:
        stack.enter_context(claim_devices(settings, "another check of the devices"))
        devices = stack.enter_context(devices or build_devices(settings))
        session = stack.enter_context(DeviceSession(settings, devices, on_finding))
        if settings.simulation is None:
            for finding in inventory.survey(settings, search):
                session.add(finding)
        for finding in plugin_findings(settings):
            session.add(finding)
        instruments.check_boards(session)
        instruments.check_thermometer(session)
        instruments.check_supplies(session)
        cameras.check_cameras(session, pictures)
        if drive:
            trial.drive_valves(session, stop or threading.Event())
    return session.findings
