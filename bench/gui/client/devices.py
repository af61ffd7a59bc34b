"""Open devices during the set-up, when no engine has them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bench.errors import InputError
from bench.settings import Settings

if TYPE_CHECKING:
    from bench.operation.session import DeviceSession

SWITCH_OFF_S = 15.0
"""How long the window waits for a stopped run to switch its valve off."""


@contextmanager
def device_session(settings: Settings, purpose: str) -> Iterator["DeviceSession"]:
    """Claims the bench for `purpose`. A device's fault ends the block as an `InputError`."""
    from bench.devices import build_devices
    from bench.devices.claims import claim_devices
    from bench.operation.session import DeviceSession

    with (
        claim_devices(settings, purpose),
        build_devices(settings) as devices,
        DeviceSession(settings, devices, None) as session,
        session.checking(purpose),
    ):
        yield session
        return
    raise InputError(session.findings[-1].message)
