"""The supply drivers, through PyVISA against pyvisa-sim, and over the simulated supply."""

import math
import shutil
import sys
from pathlib import Path

import pytest
import pyvisa

from drivers.clock import VirtualClock
from drivers.errors import DeviceError
from drivers.serial_link import PortClaim
from drivers.sim.supply import SimSupply
from drivers.supply import ManualSupply, ScpiSupply

RESOURCES = {
    "rigol": "USB0::0x1AB1::0x0E11::rigol::INSTR",
    "keysight": "USB0::0x2A8D::0x1102::keysight::INSTR",
    "siglent": "USB0::0xF4EC::0x1430::siglent::INSTR",
}
PANELS = {
    "rigol": {":SOUR2:VOLT?": 8, ":SOUR2:CURR?": 0.9, ":OUTP:OVP:VAL? CH2": 12.6},
    "keysight": {"VOLT? (@2)": 8, "CURR? (@2)": 0.9, "VOLT:PROT? (@2)": 12.6},
    "siglent": {"CH2:VOLT?": 8, "CH2:CURR?": 0.9},
}
OUTPUTS = {
    "rigol": (":OUTP? CH2", "OFF", "ON"),
    "keysight": ("OUTP? (@2)", "0", "1"),
    "siglent": ("TEST:OUTPUT?", "OFF", "ON"),
}


@pytest.fixture
def library(tmp_path):
    """PyVISA keeps one set of devices for each file, so each test has its own copy."""
    return f"{shutil.copy(Path(__file__).with_name('supplies.yaml'), tmp_path)}@sim"


def on_visa(library, model, resource=None):
    return ScpiSupply(resource or RESOURCES[model], model, 12, library, clock=VirtualClock())


def panel(library, model):
    """A second connection, to see what the driver did."""
    manager = pyvisa.ResourceManager(library)
    return manager.open_resource(RESOURCES[model], read_termination="\n", write_termination="\n")


@pytest.mark.parametrize("model", RESOURCES)
def test_each_dialect(library, opened, model):
    supply, look = opened(on_visa(library, model)), panel(library, model)
    ask_output, off, on = OUTPUTS[model]
    supply.configure(2, 8.0, 0.9)
    assert {query: float(look.query(query)) for query in PANELS[model]} == PANELS[model]
    assert look.query(ask_output) == off
    supply.output(2, True)
    assert look.query(ask_output) == on
    assert supply.current_a(2) == pytest.approx(0.501, abs=0.001)
    supply.close()
    assert look.query(ask_output) == off


def test_an_output_that_stays_on_is_a_fault(library, opened):
    with pytest.raises(DeviceError, match="did not switch off"):
        opened(on_visa(library, "siglent")).output(2, False)


def test_closing_one_supply_spares_another(library, opened):
    first, second = opened(on_visa(library, "rigol")), opened(on_visa(library, "keysight"))
    first.close()
    assert second.current_a(2) == 0.5012


def test_a_supply_on_a_serial_port_claims_it(library, opened):
    supply = opened(on_visa(library, "rigol", "ASRL7::INSTR"))
    with pytest.raises(DeviceError, match="already used"):
        PortClaim("COM7")
    supply.close()
    PortClaim("COM7").release()


def test_the_wrong_model_is_refused(library):
    with pytest.raises(DeviceError, match=r"E36312A.*no rigol"):
        on_visa(library, "rigol", RESOURCES["keysight"]).open()
    with pytest.raises(DeviceError, match="rigol, keysight, siglent"):
        ScpiSupply("any", "acme")


def test_a_reply_that_is_no_number_is_a_fault(library, opened):
    with pytest.raises(DeviceError, match="answered 'ERROR'"):
        opened(on_visa(library, "rigol")).current_a(1)


def test_a_turned_knob_keeps_the_output_off(library, opened):
    supply, look = opened(on_visa(library, "rigol")), panel(library, "rigol")
    supply.configure(2, 8.0, 0.9)
    look.write(":SOUR2:VOLT 24.0")
    with pytest.raises(DeviceError, match="24 V, not 8 V"):
        supply.output(2, True)
    assert look.query(":OUTP? CH2") == "OFF"


def test_a_missing_extra_gives_the_install_line(monkeypatch, library):
    monkeypatch.setitem(sys.modules, "pyvisa", None)
    with pytest.raises(DeviceError, match=r'pip install "valvebench\[visa\]"'):
        on_visa(library, "rigol").open()


@pytest.fixture
def bench(opened):
    sim = SimSupply(lambda channel, volts: volts / 16)
    return sim, opened(ScpiSupply("sim", resource_factory=sim.resource))


@pytest.mark.parametrize(
    ("volts", "limit_a"),
    [(12.01, 1), (-1, 1), (math.nan, 1), (math.inf, 1), (8, 0), (8, math.nan), (8, math.inf)],
)
def test_a_setting_past_the_rating_never_leaves_the_pc(bench, volts, limit_a):
    sim, supply = bench
    sim.write = pytest.fail
    for device in (supply, ManualSupply()):
        with pytest.raises(DeviceError, match=r"rating|current limit"):
            device.configure(1, volts, limit_a)


def test_an_unset_channel_is_not_switched_on(bench):
    sim, supply = bench
    sim.write(":SOUR1:VOLT 30")
    with pytest.raises(DeviceError, match="voltage before its output"):
        supply.output(1, True)
    assert sim.volts(1) == 0
    with pytest.raises(DeviceError, match="channels 1 to 3"):
        supply.configure(0, 8, 1)


def test_a_setting_that_does_not_take_cuts_the_output(bench):
    sim, supply = bench
    supply.configure(1, 8, 0.4)
    supply.output(1, True)
    assert (sim.volts(1), supply.current_a(1)) == (8, 0.4)
    with pytest.raises(DeviceError, match=r"0\.4 A, not 5 A"):
        supply.configure(1, 8, 5)
    assert (sim.volts(1), supply.current_a(1)) == (0, 0)


def test_closing_leaves_other_channels_alone(bench):
    sim, supply = bench
    sim.write(":SOUR3:VOLT 5")
    sim.write(":OUTP CH3,ON")
    supply.configure(1, 8, 1)
    supply.output(1, True)
    supply.close()
    assert (sim.volts(1), sim.volts(3)) == (0, 5)


def test_an_unplugged_supply_is_a_fault_and_still_closes(bench):
    sim, supply = bench
    supply.configure(1, 8, 1)
    sim.plugged = False
    for call in (lambda: supply.current_a(1), supply.open):
        with pytest.raises(DeviceError, match=r"Supply sim.*cable"):
            call()
