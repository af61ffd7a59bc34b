"""Simulated serial devices at `valvesim://` URLs. pyserial finds this module by its name."""

import errno
import itertools
import threading
from abc import ABC, abstractmethod
from typing import Any

import serial

_devices: dict[str, "SerialDevice"] = {}
_numbers = itertools.count(1)


class SerialDevice(ABC):
    """An Arduino on a USB cable: the cable powers it, and opening its port resets it."""

    def __init__(self) -> None:
        # A driver and the rig's physics may look at a device from different threads.
        self._lock = threading.RLock()
        self._plugged = True
        self._holder: object | None = None
        self._output = bytearray()

    @property
    def plugged(self) -> bool:
        return self._plugged

    @plugged.setter
    def plugged(self, plugged: bool) -> None:
        with self._lock:
            if plugged != self._plugged:
                self._plugged = plugged
                # A handle from before an unplug stays dead.
                self._holder = None
                self.reboot()

    @abstractmethod
    def reboot(self) -> None:
        """Start again, as after the reset button."""

    @abstractmethod
    def _receive(self, data: bytes) -> None:
        """Take bytes from the computer, and add any reply to `_output`."""

    @abstractmethod
    def _catch_up(self) -> None:
        """Do what has fallen due by the clock."""

    def _opened(self) -> None:
        self.reboot()


def attach(device: SerialDevice) -> str:
    """The URL at which pyserial opens this device."""
    if __package__ not in serial.protocol_handler_packages:
        serial.protocol_handler_packages.append(__package__)
    url = f"valvesim://{next(_numbers)}"
    _devices[url] = device
    return url


def detach(url: str) -> None:
    _devices.pop(url, None)


class Serial(serial.SerialBase):
    """A port whose reads never wait: what the device has not sent by now counts as a time-out."""

    _device: SerialDevice

    def open(self) -> None:
        device = _devices.get(str(self.port))
        if device is None or not device.plugged:
            raise serial.SerialException(errno.ENOENT, f"could not open port {self.port}")
        with device._lock:
            if device._holder is not None:
                raise serial.SerialException(errno.EBUSY, f"port {self.port} is busy")
            device._holder = self
            device._output.clear()
            device._opened()
        self._device = device
        self.is_open = True

    def close(self) -> None:
        if self.is_open and self._device._holder is self:
            self._device._holder = None
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        with self._device._lock:
            return len(self._received())

    def read(self, size: int = 1, /) -> bytes:
        with self._device._lock:
            received = self._received()
            data = bytes(received[:size])
            del received[:size]
        return data

    def write(self, data: Any, /) -> int:
        with self._device._lock:
            self._received()
            self._device._receive(bytes(data))
        return len(data)

    def reset_input_buffer(self) -> None:
        self.read(self.in_waiting)

    def _reconfigure_port(self) -> None:
        """pyserial calls this when a setting changes. None matters here."""

    def _received(self) -> bytearray:
        if self._device._holder is not self:
            raise serial.SerialException(errno.EIO, "device disconnected")
        self._device._catch_up()
        return self._device._output
