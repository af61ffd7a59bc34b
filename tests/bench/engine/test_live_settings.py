"""Settings that change while the engine runs, judged by what the simulated bench then does."""

import gc
import threading
from datetime import UTC, datetime

import numpy as np
import pytest

from bench.control import Command, inbox
from bench.control.settings_file import open_settings_file
from bench.engine.engine import Engine
from bench.engine.launch import run_campaign
from bench.errors import InputError
from bench.settings import Settings, load_settings
from bench.settings.editing import text_of, with_assignments
from bench.settings.locks import lock_of
from bench.settings.template import settings_text
from bench.settings.toml import parse_toml
from bench.state.changing import listing
from bench.store import Campaign
from tests.bench.rigs import run, small_settings, write_settings


def change(file, *assignments):
    def step(result):
        with Campaign(result.folder) as campaign:
            in_force = campaign.settings()
        file.write_text(with_assignments(file.read_text("utf-8"), assignments, in_force), "utf-8")
        inbox.post(result.folder, Command(action="reload", text=str(file)))

    return step


def changed_run(tmp_path, hours, *script, **sections):
    file = write_settings(tmp_path / "bench.toml", **sections)
    steps = [(at, change(file, *assignments)) for at, *assignments in script]
    return run(load_settings(file), tmp_path / "run", hours, steps, settings_file=file)


def test_a_new_drive_reaches_the_valves_and_their_stress_record(tmp_path):
    result = changed_run(tmp_path, 6, (3, "drive.volts=6", "valves.V2.frequency_hz=2"))
    assert len(result.events("started")) == 1
    result.assert_off_and_counted()
    assert result.valve("V2").cycles / result.valve("V1").cycles == pytest.approx(1.5, abs=0.04)
    with Campaign(result.folder) as campaign:
        first, second = campaign.stress_record(result.valve("V2"))
        assert campaign.settings() == load_settings(tmp_path / "bench.toml")
    assert [(s.volts, s.frequency_hz) for s in (first, second)] == [(8, 1), (6, 2)]
    assert second.temperature_c < first.temperature_c - 8
    assert {m.volts for m in result.measurements("V1")} == {8}
    (event,) = result.events("settings_changed")
    assert "drive.volts from 8.0 to 6.0" in event.message


def test_a_new_interval_trip_level_and_end_are_followed(tmp_path):
    result = changed_run(
        tmp_path,
        12,
        (0.5, "measurement.every_cycles=3600", "end.cycles=18000"),
        (3.5, "valves.V2.trip_c=70"),
    )
    assert np.diff([m.cycles for m in result.measurements("V1")]).max() < 4500
    assert result.valve("V1").outcome == "completed"
    trip = result.events("interlock")[0]
    assert trip.subject == "V2" and "trip level of 70" in trip.message


def test_a_new_end_date_ends_the_campaign_and_a_past_one_is_refused(tmp_path):
    file = write_settings(tmp_path / "bench.toml")

    def end_in(hours):
        def step(result):
            date = datetime.fromtimestamp(result.snapshot.standing.utc + 3600 * hours, UTC)
            change(file, f"end.date={date.isoformat()}")(result)

        return step

    result = run(load_settings(file), tmp_path / "run", 9, [(1, end_in(-1)), (2, end_in(1))])
    assert result.snapshot.standing.reason == "its end date has come"
    assert result.timeline[-1][0] == pytest.approx(3, abs=0.2)
    assert len(result.events("settings_changed")) == 1


@pytest.mark.parametrize(
    "assignment", ["forecast.drop=0.3", "supervision.period_s=200", "drive.volts=15"]
)
def test_the_engine_itself_refuses_what_may_not_change(tmp_path, assignment):
    before = load_settings(write_settings(tmp_path / "bench.toml"))
    result = changed_run(tmp_path, 1, (0.3, assignment, "air.filtration=none"))
    with Campaign(result.folder) as campaign:
        assert campaign.settings() == before
    assert not result.events("settings_changed")


def test_no_part_of_the_engine_keeps_a_section_that_may_change(tmp_path):
    file = write_settings(tmp_path / "bench.toml", end={"cycles": 10**6}, checks={"hold_after": 4})
    old, holders = load_settings(file), []
    live = {key.partition(".")[0] for key, _, lock in listing(old) if lock is None} - {"valves"}
    stale = {id(each) for each in (old, *old.valves, *(getattr(old, name) for name in live))}

    def search(result):
        engines = [each for each in gc.get_objects() if type(each) is Engine]
        waiting, seen = [e for e in engines if e._recorder.store.folder == result.folder], set()
        holders.append(len(waiting))
        while waiting:
            holder = waiting.pop()
            if id(holder) in seen or holder is result.bench.devices:
                continue
            seen.add(id(holder))
            if isinstance(holder, dict | list | tuple):
                waiting += holder.values() if isinstance(holder, dict) else holder
            elif type(holder).__module__.startswith(("bench.engine", "bench.state", "bench.oper")):
                fields = getattr(holder, "__dict__", {})
                holders.extend(f"{holder}.{k}" for k, v in fields.items() if id(v) in stale)
                waiting += fields.values()

    edits = [f"{key}={value}" for key, value in EDITS.items()]
    run(old, tmp_path / "run", 1.5, [(0.3, change(file, *edits)), (1, search)])
    assert holders == [1]


EDITS = {
    "air.filtration": "none",
    "drive.frequency_hz": 1.5,
    "measurement.retakes": 3,
    "checks.hold_after": 5,
    "use.volts": 5,
    "end.cycles": 2_000_000,
    "interlocks.settle_s": 30,
    "alerts.digest": "false",
    "backup.keep": 3,
}


@pytest.fixture
def running(tmp_path):
    """A campaign on an engine of this process. Yields its folder and its settings file."""
    file = write_settings(tmp_path / "bench.toml", simulation={"speed": 3000.0})
    file.write_text("# Ours\n" + file.read_text("utf-8"), "utf-8")
    leave, started = threading.Event(), threading.Event()
    options = {"settings_file": file, "leave": leave, "on_period": lambda _: started.set()}
    engine = threading.Thread(
        target=run_campaign, args=(load_settings(file), tmp_path / "run"), kwargs=options
    )
    engine.start()
    assert started.wait(120)
    yield tmp_path / "run", file
    leave.set()
    engine.join()


def test_the_commands_change_the_file_and_the_engine_together(cli, running):
    folder, file = running
    outcome = cli("set", folder, "measurement.every_cycles=5000", "alerts.urls=['env:NOT_SET']")
    assert "every_cycles from 7200 to 5000" in outcome.out and "alerts.urls is new" in outcome.out
    assert "NOT_SET" in outcome.err and file.read_text("utf-8").startswith("# Ours\n")
    with Campaign(folder) as campaign:
        assert campaign.settings().measurement.every_cycles == 5000
        assert "NOT_SET" not in repr([e for e in campaign.events() if e.kind == "settings_changed"])

    saved = file.read_bytes()
    for assignment, words in {
        "membrane.angle_deg=11": "would falsify",
        "boards.A.port=COM9": "cannot change while the engine runs",
        "drive.volts=15": "at most drive.rated_volts",
        "drive.volt=7": "Did you mean volts?",
        "drive.volt=": "is not a setting",
        "drive.volts=7,5": "valid number",
        "valves.V7.volts=7": "one of V1, V2",
        "end.date=2001-01-01": "has passed",
        "volts": "KEY=VALUE",
    }.items():
        outcome = cli("set", folder, assignment)
        assert (outcome.status, file.read_bytes()) == (2, saved) and words in outcome.err

    file.write_text(file.read_text("utf-8").replace("= 5000", "= 6000"), "utf-8")
    assert "from 5000 to 6000" in cli("reload", folder, "--json").json["message"]
    rows = {row["key"]: row for row in cli("settings", folder, "--json").json["settings"]}
    assert rows["measurement.every_cycles"]["value"] == 6000
    keys = ("valves.V1.volts", "valves.V1.board", "valves.V1.drop")
    assert [rows[key]["may_change"] for key in keys] == ["at once", "after a stop", "never"]


def test_with_no_engine_and_no_file_a_change_is_stored_or_kept_for_the_start(cli, tmp_path):
    folder = run(small_settings(), tmp_path / "run", 0.2).folder
    assert "use.volts from its default to 5" in cli("set", folder, "use.volts=5").out
    assert "from the next start" in cli("set", folder, "forecast.particles=600").out
    file = open_settings_file(folder)
    assert (file.in_force.use.volts, file.in_force.forecast.particles) == (5, 500)
    assert load_settings(file.path).forecast.particles == 600
    file.path.write_text(file.text + "\n# Edited elsewhere", "utf-8")
    with pytest.raises(InputError, match="another program"):
        file.apply(file.text)


def test_a_file_in_a_code_page_is_warned_of_and_kept(cli, tmp_path, caplog):
    folder = run(small_settings(), tmp_path / "run", 0.2).folder
    file = open_settings_file(folder)
    file.path.write_bytes(original := f"# 阀门老化\n{file.text}".encode("gbk"))
    for volts in (5, 6):
        assert cli("set", folder, f"use.volts={volts}").status == 0
    assert "is not Unicode" in caplog.text
    assert load_settings(file.path).use.volts == 6
    assert file.path.with_name(f"{file.path.name}.bak").read_bytes() == original


def test_a_manual_supply_locks_the_voltage():
    manual = small_settings(supplies={"main": {"kind": "manual"}})
    assert lock_of(small_settings(), "drive.volts") is None
    assert "manual supply" in lock_of(manual, "drive.volts").reason


@pytest.mark.parametrize("sim", [False, True])
def test_a_campaigns_own_copy_reads_back_the_same(tmp_path, sim):
    settings = parse_toml(settings_text(sim), Settings, "it", tmp_path)
    assert parse_toml(text_of(settings), Settings, "it", tmp_path) == settings


def test_a_shorter_interval_takes_its_bounds_along():
    text = with_assignments(settings_text(sim=True), ["measurement.every_cycles=50000"], None)
    assert parse_toml(text, Settings, "it").measurement.closest == 25_000
