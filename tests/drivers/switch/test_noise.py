"""Noise on the line, against the real firmware and the Python board alike."""

import random
from contextlib import closing, suppress

import pytest
import serial
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from drivers.errors import DeviceError
from drivers.switch import ArduinoSwitch, session, wire
from tests.drivers.switch.boards import framed

START = framed("17 START 0 1000000 500000")
IDLE = "OK" + " 0" * 11


@st.composite
def damaged(draw, line):
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(line)))
        line = line[:at] + draw(st.binary(max_size=2)) + line[at + draw(st.integers(0, 3)) :]
    return line


NOISE = st.lists(
    st.one_of(
        st.binary(max_size=100),
        st.text(";*\r\n 0123456789ABCDEFSTRO", max_size=80).map(str.encode),
        damaged(START),
        damaged(framed("18 STOP 1")),
    ),
    max_size=6,
).map(b"".join)


def test_noise_switches_nothing_on_and_is_never_answered(board, terminal):
    terminal.ask("ARM 30000")

    @settings(max_examples=200)
    @given(NOISE)
    def check(noise):
        assume(not any(map(noise.replace(b"\r", b"").__contains__, (START, framed("18 STOP 1")))))
        terminal.port.write(noise)
        # After a crash, the next line would be a banner.
        assert terminal.ask("POLL") == IDLE

    check()
    assert not any(map(board.edge_count, range(8)))
    terminal.port.write(START)
    assert terminal.read() == "17 OK"
    assert board.is_high(0)


def test_no_flipped_bit_gets_a_start_through(board, terminal):
    terminal.ask("ARM 30000")
    for at in range(len(START)):
        for bit in range(8):
            terminal.port.write(START[:at] + bytes([START[at] ^ 1 << bit]) + START[at + 1 :])
        assert terminal.ask("POLL") == IDLE
    assert board.edge_count(0) == 0


def test_noise_is_no_heartbeat(board, terminal):
    terminal.ask("ARM 500")
    terminal.ask("START 0 4000000 2000000")
    for _ in range(6):
        terminal.port.write(framed("3 POLL").replace(b"3 ", b"4 "))
        board.run(0.1)
    assert not board.is_high(0)


REPLY = "OK 0 1 1 4294967295 0 0 0 0 0 0 0"


@settings(max_examples=300)
@given(st.one_of(st.binary(), damaged(framed(f"9 {REPLY}")[:-1])))
def test_a_damaged_reply_is_never_misread(line):
    assert wire.decode(line) in (None, (9, REPLY.split()))


class NoisyCable:
    """Drops, changes or adds a byte now and then, in both directions."""

    def __init__(self, port, seed):
        self.error_rate = 0.0
        self.errors = 0
        self._port = port
        self._random = random.Random(seed)

    def __getattr__(self, name):
        return getattr(self._port, name)

    def read(self, size):
        return b"".join(map(self._carry, self._port.read(size)))

    def write(self, data):
        self._port.write(b"".join(map(self._carry, data)))

    def _carry(self, byte):
        if self._random.random() >= self.error_rate:
            return bytes([byte])
        self.errors += 1
        return self._random.randbytes(self._random.randrange(3))


@pytest.mark.parametrize("seed", [1, 2])
def test_the_driver_stays_truthful_on_a_noisy_cable(board, monkeypatch, seed):
    cable = NoisyCable(serial.serial_for_url(board.port, do_not_open=True, timeout=0.05), seed)
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: cable.open() or cable)
    with closing(ArduinoSwitch(board.port, heartbeat_timeout_s=30)) as switch:
        switch.open()
        with monkeypatch.context() as hurry:
            hurry.setattr(session, "REPLY_WAIT_S", 0.05)
            cable.error_rate = 0.01
            for step in range(40):
                with suppress(DeviceError):
                    switch.start(0, 5.0) if step % 8 < 6 else switch.stop(0)
                    status = switch.poll()
                    assert status.running == (step % 8 < 6, *[False] * 7)
                    assert 0 <= board.edge_count(0) - status.counts[0] <= 1
                    assert not (status.rebooted or status.timed_out)
                board.run(0.1)
        cable.error_rate = 0.0
        switch.all_off()
        counts = switch.poll().counts
    assert cable.errors > 20
    assert counts[0] > 10
    assert counts == tuple(map(board.edge_count, range(8))) == (counts[0], *[0] * 7)
