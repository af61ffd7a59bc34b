"""Each test runs on the real firmware and on the Python board."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.firmware import limits
from drivers.protocols import COUNTER_MODULUS
from tests.drivers.switch.boards import FirmwareBoard, PythonBoard, framed, terminal_on

ALL = range(limits.CHANNELS)
OFF = (False,) * limits.CHANNELS
EXCHANGE_S = 0.04  # the firmware's time also passes while it talks


def us(seconds):
    return round(seconds * 1e6)


def test_boots_off_and_says_so_until_armed(board, terminal):
    description = f"1 A {limits.MAX_TIMEOUT_S * 1000:.0f}"
    assert terminal.banner == f"0 BOOT {description}"
    assert terminal.ask("HELLO") == f"OK {description}"
    for command in ("START 0 1000000 500000", "STOP 0", "OFF", "POLL"):
        assert terminal.ask(command) == "ERR BOOTED"
    board.run(0.5)
    assert terminal.ask("ARM 5000") == "OK"
    assert terminal.ask("POLL") == "OK" + " 0" * 11
    assert not any(map(board.edge_count, ALL))


def test_caps_the_time_out(terminal):
    least, most = round(limits.MIN_TIMEOUT_S * 1000), round(limits.MAX_TIMEOUT_S * 1000)
    replies = [terminal.ask(f"ARM {ms}") for ms in (0, least - 1, least, most, most + 1, 4294968)]
    assert replies == ["ERR RANGE"] * 2 + ["OK"] * 2 + ["ERR RANGE"] * 2


def test_caps_the_wave(terminal):
    terminal.ask("ARM 5000")
    shortest, longest = us(1 / limits.MAX_FREQUENCY_HZ), us(1 / limits.MIN_FREQUENCY_HZ)
    at_and_past_each_cap = [
        ((limits.CHANNELS - 1, 100_000, 50_000), (limits.CHANNELS, 100_000, 50_000)),
        ((0, 100_000, 50_000), (256, 100_000, 50_000)),
        ((0, shortest, 5000), (0, shortest - 1, 5000)),
        ((0, longest, 5000), (0, longest + 1, 5000)),
        ((0, longest, us(limits.MIN_ON_S)), (0, longest, us(limits.MIN_ON_S) - 1)),
        ((0, longest, us(limits.MAX_ON_S)), (0, longest, us(limits.MAX_ON_S) + 1)),
        ((0, us(1), us(limits.MAX_DUTY)), (0, us(1), us(limits.MAX_DUTY) + 1)),
    ]
    for at, past in at_and_past_each_cap:
        assert terminal.ask("START {} {} {}".format(*at)) == "OK"
        assert terminal.ask("START {} {} {}".format(*past)) == "ERR RANGE"


@pytest.mark.parametrize(
    "command", ["", "poll", "POLL 1", "POLL ", "STOP", "STOP -1", "STOP 4294967296", "OFF\0"]
)
def test_refuses_a_malformed_command(terminal, command):
    terminal.ask("ARM 5000")
    assert terminal.ask(command) == "ERR COMMAND"


def test_a_repeated_line_is_answered_and_not_acted_on(board, terminal):
    terminal.ask("ARM 500")
    assert terminal.send("7 START 0 1000000 100000") == "7 OK"
    board.run(0.8)
    assert terminal.send("7 START 0 1000000 100000") == "7 OK"
    assert terminal.send("8 POLL") == "8 OK 1 0 0 1 0 0 0 0 0 0 0"


def test_a_repeated_poll_is_fresh(board, terminal):
    terminal.ask("ARM 5000")
    terminal.ask("START 1 400000 200000")
    assert terminal.send("8 POLL") == "8 OK 0 2 2 0 1 0 0 0 0 0 0"
    board.run(0.65)
    assert terminal.send("8 POLL") == "8 OK 0 2 0 0 2 0 0 0 0 0 0"


def test_takes_a_line_in_pieces_after_noise(board, terminal):
    line = b"\xf0;junk" + framed("5 ARM 5000").replace(b"\n", b"\r\n")
    terminal.port.write(line[:12])
    board.run(0.05)
    terminal.port.write(line[12:])
    assert terminal.read() == "5 OK"


def test_ignores_a_line_that_is_too_long_or_badly_numbered(terminal):
    for body in ("0 HELLO", "65536 HELLO", " HELLO", "1HELLO", "1 " + "X" * 38):
        terminal.port.write(framed(body))
    assert terminal.ask("X" * 34) == "ERR COMMAND"


def test_forgets_an_unfinished_line(board, terminal):
    terminal.ask("ARM 5000")
    terminal.port.write(framed("5 START 0 1000000 500000")[:-1])
    board.run(0.5)
    terminal.port.write(b"\n")
    assert terminal.ask("POLL") == "OK" + " 0" * 11


def test_channels_count_their_own_edges(board, switch):
    for channel in ALL:
        switch.start(channel, 1 + channel, duty=0.1 * (1 + channel))
        board.run(0.95)
        switch.stop(channel)
    assert switch.poll().counts == tuple(map(board.edge_count, ALL)) == (1, 2, 3, 4, 5, 6, 7, 8)
    assert board.on_time_s(2) == pytest.approx(0.3, abs=0.003)


def test_status_follows_the_pin(board, switch):
    switch.start(6, 1.0)
    status = switch.poll()
    assert status.running == status.high == tuple(channel == 6 for channel in ALL)
    assert board.is_high(6)
    board.run(0.6)
    status = switch.poll()
    assert (status.running[6], status.high[6], board.is_high(6)) == (True, False, False)


def test_stop_cuts_one_pulse_and_off_cuts_all(board, switch):
    for channel in ALL:
        switch.start(channel, 0.25)
    switch.stop(3)
    assert list(map(board.is_high, ALL)) == [channel != 3 for channel in ALL]
    switch.all_off()
    assert tuple(map(board.is_high, ALL)) == switch.poll().running == OFF


def test_silence_switches_off_until_started_again(board, switch):
    switch.start(0, 0.45, duty=0.8)
    board.run(4.9)
    assert board.is_high(0)
    board.run(0.11)
    assert not board.is_high(0)
    board.run(3)
    status = switch.poll()
    assert (status.timed_out, status.rebooted, status.running) == (True, False, OFF)
    board.run(3)
    assert not switch.poll().timed_out
    assert status.counts[0] == board.edge_count(0) == 3
    switch.start(0, 1.0)
    assert switch.poll().counts[0] == 4


def test_silence_with_nothing_running_is_no_time_out(board, switch):
    board.run(5.5)
    assert not switch.poll().timed_out


def test_reboot_switches_off_and_is_reported_once(board, switch):
    switch.start(0, 0.25)
    assert not switch.poll().rebooted
    board.reboot()
    assert not board.is_high(0)
    board.run(0.5)
    status = switch.poll()
    assert (status.rebooted, status.timed_out) == (True, False)
    assert (status.running, status.counts[0], board.edge_count(0)) == (OFF, 0, 1)
    assert not switch.poll().rebooted


def test_reboot_that_a_command_meets_is_still_reported(board, switch):
    board.reboot()
    switch.start(1, 1.0)
    status = switch.poll()
    assert status.rebooted and status.running[1]


def test_counter_wraps(board, switch):
    board.preset_count(4, COUNTER_MODULUS - 2)
    assert switch.poll().counts[4] == COUNTER_MODULUS - 2
    switch.start(4, 2.5)
    board.run(1.8)
    assert switch.poll().counts[4] == 3


def test_starting_the_same_wave_leaves_it_alone(board, switch):
    for _ in range(7):
        switch.start(0, 0.25)
        board.run(0.45)
    assert board.edge_count(0) == 1
    assert board.on_time_s(0) == pytest.approx(limits.MAX_ON_S, abs=0.001)


@pytest.mark.parametrize("stop_first", [False, True])
def test_a_new_wave_cuts_the_pulse_and_waits_out_the_rest(board, switch, stop_first):
    switch.start(0, 0.25)
    board.run(1.9)
    if stop_first:
        switch.stop(0)
    switch.start(0, 0.3)
    board.run(limits.REST_S - EXCHANGE_S)
    assert not board.is_high(0)
    assert board.on_time_s(0) == pytest.approx(1.9, abs=EXCHANGE_S)
    board.run(EXCHANGE_S + 0.002)
    assert board.is_high(0)


def test_arming_and_closing_switch_off(board, switch):
    switch.start(0, 0.25)
    switch.close()
    assert not board.is_high(0)
    with terminal_on(board) as terminal:
        for command in ("ARM 5000", "START 0 4000000 2000000"):
            terminal.ask(command)
        assert board.is_high(0)
        terminal.ask("ARM 5000")
        assert not board.is_high(0)


NUMBERS = st.one_of(
    st.integers(0, 9), st.integers(0, 3_000_000), st.integers(0, 9_999_999_999)
).map(b" %d".__mod__)
WORDS = st.builds(
    lambda verb, numbers, tail: (verb + b"".join(numbers) + tail)[:34],
    st.sampled_from([b"HELLO", b"ARM", b"START", b"STOP", b"OFF", b"STO", b""]),
    st.lists(NUMBERS, max_size=3),
    st.one_of(st.just(b""), st.binary(max_size=3).map(lambda b: b.translate(None, b";\r\n"))),
)
WAVES = st.tuples(st.integers(0, 8), st.integers(0, 3_000_000), st.integers(0, 2_100_000))


def test_both_boards_give_the_same_reply_to_any_command():
    with (
        FirmwareBoard() as firmware,
        PythonBoard() as python,
        terminal_on(firmware) as first,
        terminal_on(python) as second,
    ):

        @settings(max_examples=100)
        @given(st.lists(st.one_of(WORDS, WAVES.map(b"START %d %d %d".__mod__)), max_size=8))
        def check(commands):
            for command in [b"ARM 30000", *commands]:
                assert first.ask(command) == second.ask(command)

        check()
