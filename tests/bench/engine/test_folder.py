"""What sync clients, tidy people and old copies do to a campaign's folder."""

import logging
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from bench.engine import host
from bench.errors import InputError
from bench.store import Campaign, rescue
from bench.store.lock import engine_alive
from bench.store.progress import NOTE_FILE
from bench.store.schema import DATABASE, SIMULATION_FILE
from bench.store.writer import Store
from tests.bench.rigs import run, small_settings

open_files_can_be_replaced = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows lets nobody replace or delete an open database"
)


@pytest.fixture(autouse=True)
def no_wait(monkeypatch):
    monkeypatch.setattr(rescue, "QUIET_S", 0.0)


def swap(*names):
    def step(done):
        for name in names:
            shutil.copy(done.folder / name, done.folder / "new")
            (done.folder / "new").replace(done.folder / name)

    return step


def delete(*names):
    return lambda done: [(done.folder / name).unlink() for name in names]


@open_files_can_be_replaced
@pytest.mark.parametrize(
    ("hours", "mishap"),
    [
        (1, swap(*rescue.FILES)),
        (1, swap(DATABASE)),
        (1, swap(f"{DATABASE}-wal")),
        (1, delete(f"{DATABASE}-wal", f"{DATABASE}-shm")),
        (1, lambda done: shutil.rmtree(done.folder)),
        (2.5, delete(*rescue.FILES)),
    ],
    ids=["all", "database", "log", "log deleted", "folder deleted", "as the engine leaves"],
)
def test_replaced_files_lose_nothing(tmp_path, hours, mishap):
    alive = []
    script = [(hours, mishap), (2, lambda done: alive.append(engine_alive(done.folder)))]
    done = run(small_settings(1), tmp_path / "c", 2.5, sorted(script, key=lambda step: step[0]))
    assert alive == [True]
    assert [event.level for event in done.events("files_replaced")] == ["alarm"]
    assert (len(done.accepted("V1")), done.valve("V1").unknown_cycles) == (2, 0)
    assert done.driven(0.2, 2.4) == {"V1"}
    done.assert_off_and_counted()
    with closing(sqlite3.connect(done.folder / DATABASE)) as db:
        assert db.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@open_files_can_be_replaced
def test_an_open_window_follows_the_rescued_file(tmp_path):
    readers = []
    script = [(0, lambda _: readers.append(Campaign(tmp_path))), (0.3, swap(*rescue.FILES))]
    done = run(small_settings(1), tmp_path, 1, script)
    with readers[0] as campaign:
        assert campaign.valves()[0].cycles == done.valve("V1").cycles > 3000
    assert len(list((tmp_path / rescue.SET_ASIDE).glob("*/campaign.sqlite*"))) == 3


@open_files_can_be_replaced
def test_a_moved_folder_holds_the_outputs_off_until_it_is_back(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    script = [(0.5, lambda _: here.rename(there)), (1, lambda _: there.rename(here))]
    done = run(small_settings(1), here, 1.5, script)
    assert (done.driven(0.75, 1), done.driven(1.3)) == ({""}, {"V1"})
    assert ["moved" in event.message for event in done.events("interlock")] == [True]
    done.assert_off_and_counted()


@open_files_can_be_replaced
def test_an_engine_that_leaves_a_moved_folder_says_so_and_loses_nothing(tmp_path):
    here, there = tmp_path / "here", tmp_path / "there"
    with pytest.raises(InputError, match="moved or unmounted"):
        run(small_settings(1), here, 1, [(0.5, lambda _: here.rename(there))])
    assert not here.exists()
    done = run(small_settings(1), there, 0.2)
    assert (len(done.events("left")), done.valve("V1").unknown_cycles) == (2, 0)
    done.assert_off_and_counted()


def test_a_database_that_another_program_has_locked_holds_the_outputs_off(tmp_path):
    run(small_settings(1), tmp_path, 0)
    with closing(sqlite3.connect(tmp_path / DATABASE, isolation_level=None)) as browser:

        def with_no_wait(store, durable=True, real=Store.transaction):
            store._db.execute("PRAGMA busy_timeout = 0")
            return real(store, durable)

        script = [
            (0.5, lambda _: browser.execute("BEGIN IMMEDIATE")),
            (1, lambda _: browser.rollback()),
        ]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Store, "transaction", with_no_wait)
            done = run(small_settings(1), tmp_path, 1.5, script)
    assert (done.driven(0.85, 1), done.driven(1.4)) == ({""}, {"V1"})
    assert ["Close the other program" in e.message for e in done.events("interlock")] == [True]
    done.assert_off_and_counted()


@open_files_can_be_replaced
def test_data_that_cannot_be_saved_in_its_folder_is_saved_elsewhere(tmp_path, monkeypatch):
    def no_room(*_):
        raise InputError("The disk is full.")

    monkeypatch.setattr(rescue, "save_copy", no_room)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(InputError, match="Its only copy is"):
        run(small_settings(1), tmp_path / "c", 1, [(0.5, delete(*rescue.FILES))])
    with Campaign(next(tmp_path.glob("valvebench-rescued-*"))) as campaign:
        assert 1500 < campaign.valves()[0].cycles < 2700


def test_a_rescue_that_was_cut_short_is_finished_by_the_next_start(tmp_path):
    cycles = run(small_settings(1), tmp_path, 0.5).valve("V1").cycles
    with Campaign(tmp_path) as campaign:
        rescue.save_copy(campaign._db, tmp_path)
    (tmp_path / DATABASE).write_bytes(b"left by a sync client")
    assert run(small_settings(1), tmp_path, 0.2).valve("V1").cycles > cycles


def test_a_lost_database_is_not_taken_for_a_new_campaign(tmp_path):
    run(small_settings(1), tmp_path, 0)
    for name in rescue.FILES:
        (tmp_path / name).unlink(missing_ok=True)
    with pytest.raises(InputError, match="has lost its"):
        run(small_settings(1), tmp_path, 0)


@pytest.mark.parametrize(
    ("path", "client"),
    [
        ("OneDrive - Institut/spring", "OneDrive"),
        ("Dropbox (Lab)/spring", "Dropbox"),
        ("Google Drive/spring", "Google Drive"),
        ("shared/spring", "Syncthing"),
        ("Box of valves/spring", ""),
        ("megahertz/spring", ""),
    ],
)
def test_synchronised_folders_are_recognised(tmp_path, path, client):
    (tmp_path / "shared" / ".stfolder").mkdir(parents=True)
    assert host.sync_client_of(tmp_path / path) == client


def test_a_synchronised_folder_gets_a_warning(tmp_path):
    done = run(small_settings(1), tmp_path / "Nextcloud", 0)
    assert "Nextcloud synchronises" in done.events("computer")[0].message


def aged_past_a_copy(tmp_path, by_hand=False, script=()):
    """A campaign that has run on for three hours since the copy was made."""
    live, copy = tmp_path / "live", tmp_path / "copy"
    run(small_settings(), live, 0.5)
    if by_hand:
        shutil.copytree(live, copy)
    else:
        with Campaign(live) as campaign:
            campaign.backup(copy)
    return run(small_settings(), live, 3, script), live, copy


def put_back(copy, live, names):
    for name in rescue.FILES:
        (live / name).unlink(missing_ok=True)
    for name in names:
        shutil.copy(copy / name, live / name)


def test_a_backup_restored_elsewhere_bounds_the_cycles_that_it_missed(tmp_path):
    before, live, copy = aged_past_a_copy(tmp_path)
    shutil.copy(live / SIMULATION_FILE, copy)  # The valves do not grow young again.
    done = run(small_settings(), copy, 0.2)
    assert done.valve("V1").cycles < before.valve("V1").cycles / 3
    gap_s = done.events("outage")[-1].data["duration_s"]
    assert 3 * 3600 < gap_s < done.valve("V1").unknown_cycles < 1.02 * gap_s
    assert "correct-count" in done.events("restored")[0].message
    done.assert_off_and_counted()
    assert len(run(small_settings(), copy, 0).events("restored")) == 1


@pytest.mark.parametrize("by_hand", [False, True])
def test_an_older_copy_put_back_gets_its_counts_from_the_note(tmp_path, by_hand):
    before, live, copy = aged_past_a_copy(tmp_path, by_hand)
    put_back(copy, live, [DATABASE, NOTE_FILE] if by_hand else [DATABASE])
    done = run(small_settings(), live, 0.2)
    assert done.valve("V1").cycles > before.valve("V1").cycles
    # Only the folder's own note is trusted to show that no engine has run since.
    since_s = done.events("started")[-1].utc - before.snapshot.standing.utc
    assert done.valve("V1").unknown_cycles == pytest.approx(by_hand * since_s, rel=0.02)
    assert [event.level for event in done.events("restored")] == ["warning"]
    done.assert_off_and_counted()


def test_a_restore_switches_nothing_back_on(tmp_path):
    script = [
        (1, {"action": "pause", "valve": "V1"}),
        (1.2, {"action": "replace", "valve": "V1", "text": "V9"}),
        (2, {"action": "off"}),
    ]
    _, live, copy = aged_past_a_copy(tmp_path, script=script)
    put_back(copy, live, [DATABASE])
    done = run(small_settings(), live, 1, [(0.5, {"action": "resume"})])
    assert (done.driven(0, 0.5), done.driven(0.9)) == ({""}, {"V2"})
    assert "V9 had replaced it" in done.events("restored")[0].message


def test_a_plain_restart_and_a_moved_campaign_are_no_restore(tmp_path):
    run(small_settings(1), tmp_path / "a", 0.3)
    run(small_settings(1), tmp_path / "a", 0.3)
    done = run(small_settings(1), Path(shutil.move(tmp_path / "a", tmp_path / "b")), 0.3)
    assert (done.events("restored"), done.valve("V1").unknown_cycles) == ([], 0)


@pytest.mark.parametrize("held", ["engine.log", "engine.log.2"])
def test_a_viewer_that_holds_a_log_open_costs_no_history(tmp_path, monkeypatch, held):
    def rename(self, target, real=Path.rename):
        if self.name in open_in_viewer:
            raise PermissionError("The file is in use by another process")
        return real(self, target)

    def write(numbers):
        for number in numbers:
            logging.getLogger("bench.test").info("line %d", number)

    open_in_viewer = []
    monkeypatch.setattr(Path, "rename", rename)
    monkeypatch.setattr(host, "LOG_BYTES", 50)
    with host.logging_to(tmp_path):
        write(range(4))
        open_in_viewer.append(held)
        write(range(4, 30))
        open_in_viewer.clear()
        write([30])
    files = sorted(tmp_path.glob("engine.log*"), reverse=True)
    kept = [int(line.split()[-1]) for file in files for line in file.read_text().splitlines()]
    assert (kept, len(files)) == (list(range(31)), 5)


def test_a_run_that_has_ended_holds_no_file_of_its_folder(tmp_path):
    """Windows could not delete or move the folder."""
    finished = run(small_settings(), tmp_path, 0.2)
    if sys.platform == "linux":
        process = psutil.Process()
        held = [file.path for file in (*process.open_files(), *process.memory_maps())]
        assert [path for path in held if str(tmp_path) in path] == []
    shutil.rmtree(tmp_path)
    finished.assert_off_and_counted()
