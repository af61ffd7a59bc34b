from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from drivers.serial_link import usb_ports
from drivers.sim.grbl import SimGrbl
from drivers.sim.protocol_valvesim import attach
from drivers.stage import GrblStage
from drivers.switch import ArduinoSwitch, find_boards
from tests.drivers.switch.boards import PythonBoard


def ports_of(*identities):
    return [PythonBoard(identity).port for identity in identities]


def test_only_usb_ports_are_tried(monkeypatch):
    listing = [SimpleNamespace(device="COM1", vid=None), SimpleNamespace(device="COM7", vid=0x2341)]
    monkeypatch.setattr(list_ports, "comports", lambda: listing)
    assert usb_ports() == ["COM7"]


def test_boards_are_listed_and_let_go_and_a_stage_is_not_moved():
    clock = VirtualClock()
    grbl = SimGrbl(clock, {22: 0})
    before_mm = grbl.position_mm
    ports = [attach(grbl), *ports_of("B", "A")]
    for _ in range(2):
        found = find_boards(lambda: ports)
        assert [(info.port, info.identity) for info in found] == [(ports[1], "B"), (ports[2], "A")]
    clock.sleep(60)
    assert grbl.position_mm == before_mm


def test_a_search_does_not_reset_what_this_process_holds():
    clock = VirtualClock()
    ports = [attach(SimGrbl(clock)), *ports_of("A", "B")]
    with (
        closing(GrblStage(ports[0], clock)) as stage,
        closing(ArduinoSwitch(identity="B", ports=lambda: ports)) as first,
        closing(ArduinoSwitch(ports=lambda: ports)) as second,
    ):
        stage.open()
        first.open()
        first.start(0, 1.0)
        second.open()
        assert (first.info.port, second.info.port) == (ports[2], ports[1])
        assert first.poll().running[0]
        stage.move_to((-5, -5, -5))
        with pytest.raises(DeviceError, match="no free USB serial port"):
            ArduinoSwitch(identity="C", ports=lambda: ports).open()
        with pytest.raises(DeviceError, match="already used by another"):
            ArduinoSwitch(ports[0]).open()


def test_boards_open_from_many_threads_at_once():
    names = "ABCDEF"
    ports = ports_of(*names)
    for _ in range(20):
        # Some search, and some name a port that a search may be probing at that moment.
        switches = [
            ArduinoSwitch(port if name in "EF" else "auto", name, ports=lambda: ports)
            for name, port in zip(names, ports, strict=True)
        ]
        with ExitStack() as stack, ThreadPoolExecutor(len(names)) as pool:
            for switch in switches:
                stack.callback(switch.close)
            list(pool.map(ArduinoSwitch.open, switches))
            assert [switch.info.port for switch in switches] == ports
            assert not any(switch.poll().rebooted for switch in switches)


@pytest.mark.parametrize(
    ("wanted", "present", "message"),
    [
        ("C", "AB", "No switch board 'C' .* Other boards: 'A' on .*, 'B' on"),
        ("A", "AAB", "Several switch boards fit: 'A' on [^,]*, 'A' on [^,]*Flash"),
        (None, "AB", "Several switch boards fit"),
    ],
)
def test_a_search_never_guesses(wanted, present, message):
    ports = ports_of(*present)
    with pytest.raises(DeviceError, match=message):
        ArduinoSwitch(identity=wanted, ports=lambda: ports).open()
    assert len(find_boards(lambda: ports)) == len(present)


def test_a_failed_search_says_what_each_port_did(tmp_path):
    with pytest.raises(DeviceError, match="ttyUSB0 cannot be opened: there is no such port"):
        ArduinoSwitch(ports=lambda: [str(tmp_path / "ttyUSB0")]).open()
