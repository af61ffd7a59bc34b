"""The driver's refusals and recoveries, and the Python board's own features."""

import math
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from drivers.firmware import limits
from drivers.sim.protocol_valvesim import SerialDevice, attach
from drivers.sim.wave import Wave
from drivers.switch import ArduinoSwitch, session, wire
from tests.drivers.switch.boards import PythonBoard, framed


@pytest.fixture
def board():
    with PythonBoard() as board:
        yield board


class Scripted(SerialDevice):
    """Answers each verb with a fixed text, or sends `babble` without end."""

    def __init__(self, babble=b"", **replies):
        super().__init__()
        self._babble = babble
        self._replies = {"HELLO": "OK 1 A 30000", "ARM": "OK", "OFF": "OK"} | replies

    def reboot(self):
        pass

    def _catch_up(self):
        self._output[:] = self._babble or self._output

    def _receive(self, data):
        sequence, verb, *_ = data[1:-10].decode().split()
        self._output += framed(f"{sequence} {self._replies[verb]}")


@pytest.mark.parametrize(
    ("device", "message"),
    [
        (Scripted(HELLO="OK 2 A 30000"), "speaks protocol 2"),
        (Scripted(HELLO="OK hello"), "answered 'OK hello' to 'HELLO'"),
        (Scripted(ARM="ERR RANGE"), "answered 'ERR RANGE' to 'ARM 5000'"),
        (Scripted(POLL="OK 1 2"), "does not match this program"),
        (Scripted(POLL="ERR COMMAND"), "does not match this program"),
        (Scripted(POLL="ERR BOOTED"), "keeps rebooting"),
        (Scripted(babble=b"$GPGGA,1\r\n" * 9), "only unreadable lines"),
        (Scripted(babble=b"x" * 99), "does not answer"),
    ],
)
def test_a_strange_device_ends_in_a_message(device, message):
    switch = ArduinoSwitch(attach(device), clock=VirtualClock())
    with closing(switch), pytest.raises(DeviceError, match=message):
        switch.open()
        switch.poll()


@pytest.mark.parametrize(
    ("port", "message"),
    [("loop://", "does not answer"), ("nonsense://1", "not known"), ("", "no such port")],
)
def test_a_wrong_port_ends_in_a_message(port, message, tmp_path, monkeypatch):
    monkeypatch.setattr(session, "BOOT_WAIT_S", 0.05)
    monkeypatch.setattr(session, "REPLY_WAIT_S", 0.05)
    with pytest.raises(DeviceError, match=message):
        ArduinoSwitch(port or str(tmp_path / "ttyACM0")).open()


def test_the_wrong_board_is_refused_and_let_go(board):
    with pytest.raises(DeviceError, match=r"'B' on .* has board 'A'"):
        ArduinoSwitch(board.port, "B").open()
    with closing(ArduinoSwitch(board.port)) as switch:
        switch.open()
        assert switch.info.identity == "A"


@pytest.mark.parametrize("timeout_s", [30.001, 0.0, -1.0, math.nan, math.inf])
def test_a_time_out_past_the_caps_is_refused(board, timeout_s):
    with pytest.raises(DeviceError, match=r"from 0\.1 to 30 s"):
        ArduinoSwitch(board.port, heartbeat_timeout_s=timeout_s).open()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((8, 1.0), "no channel 8"),
        ((-1, 1.0), "no channel -1"),
        ((0, 0.0), "frequency is 0 Hz"),
        ((0, math.nan), "frequency is nan"),
        ((0, 1.0, 1.0), "duty is 1"),
        ((0, 0.1), "on for 5 s"),
    ],
)
def test_a_bad_wave_is_refused(switch, arguments, message):
    with pytest.raises(DeviceError, match=message):
        switch.start(*arguments)
    assert not any(switch.poll().running)


def test_every_wave_that_passes_the_settings_check_is_taken(board, switch):
    @given(st.floats(0.05, 50), st.one_of(st.just(0.9), st.floats(0.0001, 0.9)))
    def check(frequency_hz, duty):
        if limits.wave_problem(frequency_hz, duty) is None:
            switch.start(0, frequency_hz, duty)
            assert board.wave(0).period_s * frequency_hz == pytest.approx(1, rel=1e-4)

    check()


def test_a_closed_driver_says_so(board):
    switch = ArduinoSwitch(board.port)
    switch.close()
    with pytest.raises(DeviceError, match="not open"):
        switch.poll()


@pytest.mark.parametrize("replies", [False, True])
def test_garbled_lines_are_retried_a_few_times(board, switch, replies):
    board.garble(session.ATTEMPTS - 1, replies)
    switch.start(0, 1.0)
    assert switch.poll().counts[0] == 1
    board.garble(session.ATTEMPTS, replies)
    with pytest.raises(DeviceError, match="POLL, 5 tries"):
        switch.poll()


def test_a_reboot_and_a_time_out_outlast_lost_lines(board, switch):
    board.garble(3, replies=True)
    board.reboot()
    assert switch.poll().rebooted
    switch.start(0, 1.0)
    board.run(6)
    board.garble(session.ATTEMPTS, replies=True)
    with pytest.raises(DeviceError):
        switch.poll()
    assert switch.poll().timed_out


def test_a_board_may_stay_deaf_for_a_boot_after_its_banner(board):
    board.garble(math.ceil(session.BOOT_WAIT_S / session.REPLY_WAIT_S))
    with closing(ArduinoSwitch(board.port)) as switch:
        switch.open()
        assert switch.info.identity == "A"


def test_sequence_numbers_wrap(switch):
    switch._session._sequence = wire.LAST_SEQUENCE - 1
    switch.start(0, 1.0)
    switch.start(1, 1.0)
    assert switch.poll().running[:2] == (True, True)


def test_an_unplugged_board_loses_power_and_its_old_handle(board, switch):
    switch.start(0, 1.0)
    board.run(2.25)
    board.plugged = False
    board.run(2)
    with pytest.raises(DeviceError, match="no such port"):
        ArduinoSwitch(attach(board)).open()
    board.plugged = True
    with pytest.raises(DeviceError, match="was lost"):
        switch.poll()
    switch.open()
    assert switch.poll().counts[0] == 0
    assert (board.edges(0), board.on_time_s(0), board.wave(0)) == (3, pytest.approx(1.25), None)


def test_a_time_out_lands_inside_a_long_jump_of_a_fast_clock():
    with (
        PythonBoard(max_timeout_s=900, clock_error=0.005) as board,
        closing(ArduinoSwitch(board.port, heartbeat_timeout_s=600)) as switch,
    ):
        switch.open()
        switch.start(0, 2.5)
        assert board.wave(0).period_s == pytest.approx(0.4 / 1.005)
        board.run(86_400)
        assert board.on_time_s(0) == pytest.approx(300 / 1.005)
        assert switch.poll().counts[0] == 1500


def test_a_preset_count_waits_for_the_port_to_open(board):
    board.preset_count(1, 2**32 - 1)
    with closing(ArduinoSwitch(board.port)) as switch:
        switch.open()
        assert switch.poll().counts[1] == 2**32 - 1
        assert board.edges(1) == 0


@given(st.integers(0, 50), st.integers(2, 40), st.integers(1, 39), st.integers(0, 300))
def test_the_closed_form_matches_a_tick_by_tick_wave(start, period, on, ticks):
    on = min(on, period - 1)
    levels = [tick >= start and (tick - start) % period < on for tick in range(ticks + 1)]
    wave = Wave(start / 100, period / 100, on / period)
    rises = sum(now and not before for before, now in zip([False, *levels], levels, strict=False))
    assert wave.edges(ticks / 100) == rises
    assert wave.is_high(ticks / 100) == levels[-1]
    assert wave.on_time_s(ticks / 100) == pytest.approx(sum(levels[:-1]) / 100, abs=1e-9)
