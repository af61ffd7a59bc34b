"""The firmware and the Python board behind one face, and a client that shares no driver code."""

import zlib
from contextlib import contextmanager

import serial

from drivers.clock import VirtualClock
from drivers.sim.board import SimBoard
from drivers.sim.protocol_valvesim import attach, detach
from tests.drivers.simavr import Uno


class FirmwareBoard(Uno):
    def edge_count(self, channel):
        return len(self.rises_s(channel))

    def is_high(self, channel):
        return len(self.rises_s(channel)) > len(self.falls_s(channel))

    def on_time_s(self, channel):
        ends_s = [*self.falls_s(channel), self.now_s()]
        return sum(end - rise for rise, end in zip(self.rises_s(channel), ends_s, strict=False))


class PythonBoard(SimBoard):
    def __init__(self, identity="A", **options):
        self.clock = VirtualClock(start_s=1234.5)
        super().__init__(identity, self.clock, **options)
        self.port = attach(self)
        self.run, self.now_s, self.edge_count = self.clock.sleep, self.clock.monotonic, self.edges

    def __enter__(self):
        return self

    def __exit__(self, *_):
        detach(self.port)

    def is_high(self, channel):
        wave = self.wave(channel)
        return wave is not None and wave.is_high(self.now_s())


def framed(body):
    body = body if isinstance(body, bytes) else body.encode()
    return b";" + body + f"*{zlib.crc32(body):08X}\n".encode()


class Terminal:
    def __init__(self, port):
        self.port = port
        self._sequence = 1000
        self.banner = self.read()

    def read(self):
        line = self.port.readline()
        assert line == framed(line[1:-10])
        return line[1:-10].decode()

    def send(self, body):
        self.port.write(framed(body))
        return self.read()

    def ask(self, command):
        """The reply without its number. It must be the next line that the board sends."""
        self._sequence += 1
        command = command if isinstance(command, bytes) else command.encode()
        sequence, _, reply = self.send(b"%d %s" % (self._sequence, command)).partition(" ")
        assert int(sequence) == self._sequence
        return reply


@contextmanager
def terminal_on(board):
    with serial.serial_for_url(board.port, baudrate=115200, timeout=20) as port:
        yield Terminal(port)
