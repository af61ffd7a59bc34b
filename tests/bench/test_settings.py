import pytest

from bench.errors import InputError
from bench.settings import load_settings
from bench.settings.template import settings_text
from tests.bench.rigs import fault, small_settings, write_settings


def edited(tmp_path, old, new, sim=True):
    text = settings_text(sim)
    assert old in text
    (tmp_path / "bench.toml").write_text(text.replace(old, new, 1), "utf-8")
    return tmp_path / "bench.toml"


@pytest.mark.parametrize("sim", [True, False])
def test_init_writes_valid_settings_and_never_overwrites(tmp_path, cli, sim):
    file = tmp_path / "bench.toml"
    assert cli("init", file, *["--sim"] * sim).status == 0
    settings = load_settings(file)
    assert (settings.simulation is not None, len(settings.valves)) == (sim, 4)
    # A trial's scale or alpha must never be taken for those of a real bench beside it.
    name = "calibration-simulated.json" if sim else "calibration.json"
    assert settings.calibration_file == str(tmp_path / name)
    assert cli("init", file).status == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_saved_on_windows_mean_the_same(tmp_path, encoding):
    file = edited(tmp_path, "Simulated valves", "Vannes à 8 V")
    clean = load_settings(file)
    file.write_bytes(file.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_settings(file) == clean


@pytest.mark.parametrize("path", [r'"new\table.json"', r'"new\\table.json"', r"'new\table.json'"])
def test_backslashes_in_a_path_are_no_escapes(tmp_path, path):
    settings = load_settings(edited(tmp_path, '"calibration-simulated.json"', path))
    assert settings.calibration_file == str(tmp_path / "new" / "table.json")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("frequency_hz = 1.0", "frequncy_hz = 1.0", ["drive.frequncy_hz", "mean frequency_hz"]),
        ("[interlocks]", "[interlock]", ["mean interlocks"]),
        ("supply_channel = 1", "suply_channel = 1", ["valves[1].suply_channel", "supply_channel"]),
        ("volts = 8.0", "volts = 15", ["drive.volts = 15", "at most", "12"]),
        ("volts = 8.0", "volts = -1", ["drive.volts = -1", "greater than 0"]),
        ("volts = 8.0", "volts = nan", ["drive.volts = nan", "finite"]),
        ("volts = 8.0", "volts = true", ["drive.volts = True", "number"]),
        ("volts = 8.0", "volts = 8,5", ["line", "decimal point"]),
        ("drop = 0.6", "drop = 60", ["forecast.drop = 60", "less than 1"]),
        ("frequency_hz = 1.0", "frequency_hz = 0.1", ["drive.frequency_hz = 0.1", "on-phase"]),
        ('mount = "stage"', 'mount = "arm"', ["cameras.main.mount = 'arm'", "'operator'"]),
        ('mount = "stage"', 'mount = "fixed"', ["valves[1].roi is missing"]),
        ('board = "A"', 'board = "C"', ["valves[1].board = 'C'", "A, B"]),
        ("channel = 0", "channel = 1", ["valves[2].channel = 1", "valves[1] has it"]),
        ('name = "V1"', 'name = "V1"\nvolts = 9', ["V2 shares channel 1"]),
        ('name = "V1"', 'name = "V1"\nhold_stroke = true', ["channel to itself"]),
        ('clock = "virtual"', 'clock = "real"', ["supervision.period_s = 900", "at most 10"]),
        ("format = 1", "format = 2", ["format = 2", "newer valvebench"]),
    ],
)
def test_a_wrong_setting_is_named_and_nothing_starts(tmp_path, cli, old, new, words):
    outcome = cli("run", edited(tmp_path, old, new))
    assert outcome.status == 2
    assert [word for word in words if word not in outcome.err] == []
    assert [path.name for path in tmp_path.iterdir()] == ["bench.toml"]


def test_slow_supervision_is_refused_on_a_physical_port(tmp_path):
    with pytest.raises(InputError, match="period_s = 60"):
        load_settings(edited(tmp_path, "period_s = 1.0", "period_s = 60", sim=False))


def test_a_fault_needs_a_target_that_can_suffer_it():
    with pytest.raises(InputError, match="board A, board B"):
        small_settings(simulation={"faults": [fault("reboot", "camera main")]})


@pytest.mark.parametrize("alerts", [{"urls": "json://u:hunter2@h"}, ["json://u:hunter2@h"]])
def test_an_error_never_quotes_an_alert_url(tmp_path, alerts):
    with pytest.raises(InputError) as error:
        load_settings(write_settings(tmp_path / "s.toml", alerts=alerts))
    assert "alerts" in str(error.value)
    assert "hunter2" not in str(error.value)


def test_a_simulated_bench_has_a_calibration_file_of_its_own(tmp_path):
    settings = load_settings(write_settings(tmp_path / "bench.toml"))
    assert settings.calibration_file == str(tmp_path / "calibration-simulated.json")
