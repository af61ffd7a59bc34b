"""From the start page to a running engine, with no terminal."""

from pathlib import Path

import pytest
from PySide6.QtCore import QLocale, QPoint, QPointF, Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QApplication, QComboBox

from bench.control import Command, send
from bench.gui.campaign.page import CampaignPage
from bench.gui.setup.page import SetupPage
from bench.gui.setup.start import StartPage
from bench.settings import load_settings
from bench.settings.template import settings_text
from bench.state.changing import listing
from tests.bench.gui import user
from tests.bench.gui.user import click, complaint, fill, fill_row, headline, stored, until
from tests.bench.rigs import fault, run, write_settings


def step(page, title):
    return user.step(page.steps, title)


def test_three_levels_are_set_up_checked_and_started(qtbot, window, wizard, tmp_path):
    fill(wizard.step, name='Série "B"')
    valves = step(wizard, "Valves")
    for _ in range(2):
        valves.table.setCurrentCell(2, 0)
        click(valves.remove)
    click(valves.add)
    fill_row(valves.table, 1, supply_channel="2")
    fill_row(valves.table, 2, supply="second", position_mm="")
    devices = step(wizard, "Devices")
    click(devices.find_devices)
    until(qtbot, devices.findings.verdict.text, "in reach")
    assert devices.findings.rows[0][1] == "USB serial ports"
    step(wizard, "Check and start")
    click(wizard.start)
    assert wizard.step is valves and "“Stage position” of V3 is missing" in complaint(wizard)
    assert not (tmp_path / "spring.toml").exists()
    fill_row(valves.table, 2, position_mm="-30,5; -10; -5")
    fill(step(wizard, "Drive"), drive__volts="7,5", use__volts="5")
    levels = step(wizard, "Levels and steps")
    fill_row(levels.table, 1, volts="8.5")
    fill_row(levels.table, 2, volts="9,5")
    click(levels.add)
    assert "Step 1: a step needs" in complaint(wizard)
    fill_row(levels.steps, 0, frequency_hz="2", at_cycles="2,000,000", **{"for": "Valve V2"})
    check = step(wizard, "Check and start")
    assert check.plan.text().split("  ·  ")[1] == "V2 at 8.5 V, 1 Hz, then 1 step"
    click(check.check)
    until(qtbot, check.findings.verdict.text, "Every device is ready")
    assert sum(png is not None for *_, png in check.findings.rows) == 3
    click(wizard.start)

    settings = load_settings(tmp_path / "spring.toml")
    assert (settings.name, settings.use.volts, list(settings.boards)) == ('Série "B"', 5, ["A"])
    assert (settings.valves[2].channel, settings.valves[2].position_mm) == (2, (-30.5, -10, -5))
    assert [settings.programme(slot)[1:] for slot in settings.valves] == [[], [(2e6, 8.5, 2)], []]
    assert "# never exceeded" in (tmp_path / "spring.toml").read_text("utf-8")
    headline(qtbot, window.page, "Running")
    assert [v.volts for v in stored(tmp_path / "spring-campaign", "valves")] == [7.5, 8.5, 9.5]


@pytest.mark.parametrize("locale", ["de_DE", "fr_FR", "en_US"])
def test_the_locale_does_not_change_a_typed_number(qtbot, window, tmp_path, locale):
    usual = QLocale()
    QLocale.setDefault(QLocale(locale))
    try:
        window.setLocale(QLocale(locale))
        window.open_setup(write_settings(tmp_path / "bench.toml"))
        drive = step(window.page, "Drive")
        fill(drive, drive__volts="8.125", frequency_hz="1,250", duty=",4", every_cycles="50.000")
        assert user.editor(drive, "frequency_hz").text() == "1.25"
        click(window.page.save)
    finally:
        QLocale.setDefault(usual)
    saved = load_settings(tmp_path / "bench.toml")
    assert (saved.drive.volts, saved.drive.frequency_hz, saved.drive.duty) == (8.125, 1.25, 0.4)
    assert saved.measurement.every_cycles == 50_000


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("1.234,5", "Voltage (V): “1.234,5” is not a number"),
        ("15", "“Voltage” = 15: it must be at most “Rated voltage” (12)"),
    ],
)
def test_a_bad_voltage_is_named_at_once_and_holds_the_step(wizard, typed, words):
    drive = step(wizard, "Drive")
    wizard.grab()
    place = drive.geometry()
    fill(drive, drive__volts=typed)
    wizard.grab()
    assert drive.geometry() == place
    assert words in complaint(wizard)
    click(wizard.next)
    assert wizard.step is drive
    fill(drive, drive__volts="9")
    click(wizard.next)
    assert wizard.step is not drive and not complaint(wizard)


def test_a_large_decimal_is_shown_with_no_mark_that_could_be_read_as_a_point(window, tmp_path):
    window.open_setup(write_settings(tmp_path / "bench.toml", interlocks={"frozen_s": 20_000}))
    assert user.editor(step(window.page, "Limits"), "frozen_s").text() == "20000"


def test_a_short_interval_is_not_blocked_by_its_bounds(wizard):
    fill(drive := step(wizard, "Drive"), every_cycles="50,000")
    assert wizard.draft.settings().measurement.every_cycles == 50_000
    assert user.editor(drive, "closest_cycles").text() == ""


def test_the_wheel_changes_no_choice_and_another_bench_keeps_the_forms(wizard):
    fill(step(wizard, "Drive"), drive__volts="7")
    fill_row(step(wizard, "Valves").table, 0, name="Left")
    campaign, before = step(wizard, "Campaign"), wizard.draft.text
    for choice in wizard.findChildren(QComboBox):
        shown, place = choice.currentIndex(), QPointF(5, 5)
        for notch in (120, -120, -120):
            nothing = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
            turn = QPoint(), QPoint(0, notch), *nothing, Qt.ScrollPhase.NoScrollPhase, False
            QApplication.sendEvent(choice, QWheelEvent(place, place, *turn))
            assert choice.currentIndex() == shown
    assert wizard.draft.text == before
    user.choose(campaign.bench, "Real devices")
    real = wizard.draft.settings()
    assert (real.simulation, real.drive.volts, real.valves[0].name) == (None, 7, "Left")
    assert real.supervision.period_s == 1


def test_a_kind_of_device_is_chosen_by_its_label_and_brings_its_own_keys(wizard):
    devices = step(wizard, "Devices")
    fill(devices, cameras__main__back_end="DirectShow", boards__A__port="COM7")
    fill(devices, cameras__main__kind="Basler camera", cameras__main__serial="4711")
    settings = wizard.draft.settings()
    assert (settings.cameras["main"].kind, settings.boards["A"].port) == ("basler", "COM7")
    assert settings.cameras["main"].serial == "4711" and "dshow" not in wizard.draft.text


def test_a_plug_in_brings_its_kind_and_its_keys(wizard):
    example = Path(__file__).parents[3] / "examples" / "plugin"
    devices = step(wizard, "Devices")
    fill(devices, thermometer__plugin_file=str(example / "valvebench_onewire.py"))
    fill(devices, thermometer__kind="DS18B20 on 1-Wire")
    assert user.editor(devices, "thermometer.folder").field.label == "Bus folder"
    fill(devices, thermometer__folder=str(example / "trial-bus"))
    values = wizard.draft.settings().thermometer.driver.values
    assert {key: Path(value) for key, value in values.items()} == {"folder": example / "trial-bus"}


def test_a_level_shows_what_it_inherits_and_a_shared_channel_names_both_remedies(wizard):
    fill(step(wizard, "Drive"), drive__volts="7")
    table = step(wizard, "Levels and steps").table
    assert [field.hint for field in table.rows[0][:6]] == ["7", "7", "1", "0.6", "100", "60"]
    fill_row(table, 1, volts="9")
    assert "Give it another supply channel, or make it 7" in complaint(wizard)


def test_no_button_or_cell_takes_the_focus_by_itself(window, wizard):
    assert window.focusWidget() is wizard
    user.editor(wizard.step, "name").entry.setFocus()
    valves = step(wizard, "Valves")
    click(valves.remove)
    assert valves.table.rowCount() == 4 and "Choose a row" in complaint(wizard)


def test_the_check_puts_warnings_first_and_counts_them(qtbot, wizard):
    findings = step(wizard, "Check and start").findings
    rows = [("good", "board A", "Answers.", None), ("warn", "disk", "It is nearly full.", None)]
    findings.run(lambda found: [*map(found, rows)], "Ready.")
    until(qtbot, findings.verdict.text, "Ready. Read the 1 warning.")
    assert findings.rows == rows[::-1]


def test_every_setting_has_a_field_and_no_choice_is_a_raw_word(wizard):
    keys = set()
    for each in wizard.steps.steps:
        step(wizard, each.title)
        for field in each.fields:
            keys.add(field.key.replace("valves[1]", "valves.V1"))
            assert not field.label.islower() and "_" not in field.label
            assert not any(label[0].islower() for _, label in field.choices), field.key
    lacking = {key for key, *_ in listing(wizard.draft.settings())} - keys
    in_tables = ("drive.steps", "valves.V1.steps", "simulation.faults", "format")
    of_other_kinds = ("cameras.main.cti_file", "cameras.main.serial")
    lacking = {
        key for key in lacking if not key.startswith(("valves.V2", "valves.V3", "valves.V4"))
    }
    assert lacking == {*in_tables, *of_other_kinds}


def test_untouched_forms_change_nothing_and_cancel_asks_only_about_changes(window, tmp_path):
    (file := tmp_path / "bench.toml").write_text(settings_text(), "utf-8")
    window.open_setup(file)
    page = window.page
    while page.next.isEnabled():
        click(page.next)
    assert page.step.title == "Check and start" and page.draft.text == settings_text()
    page.grab()
    assert page.childAt(page.next.geometry().center()) is page.next
    click(page.cancel)
    assert isinstance(window.page, StartPage)

    window.open_setup(file)
    user.editor(window.page.step, "name").entry.setText("Still being typed")
    click(window.page.cancel)
    user.question(window).reject()
    assert not window.close() and isinstance(window.page, SetupPage)
    click(window.page.cancel)
    user.agree(window)
    assert isinstance(window.page, StartPage) and file.read_text("utf-8") == settings_text()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_edited(window, tmp_path, encoding):
    text = settings_text().replace("Valve ageing", "Série µ")
    text = text.replace('# folder = "backups"', 'folder = "D:\\new\\backups"')
    (file := tmp_path / "bench.toml").write_text(text, encoding, newline="\r\n")
    before = load_settings(file)
    window.open_setup(file)
    fill(step(window.page, "Limits"), cycles="5000000", date="2040-01-31 18:00")
    step(window.page, "Settings file")
    click(window.page.save)
    after = load_settings(file)
    assert (after.end.cycles, after.end.date.hour) == (5_000_000, 18)
    assert after.model_copy(update={"end": before.end}) == before


def test_nobodys_file_is_overwritten(wizard, tmp_path):
    (file := tmp_path / "spring.toml").write_text("mine")
    click(wizard.next)
    assert "exists already" in complaint(wizard)
    file.unlink()
    click(wizard.save)
    file.write_text("edited elsewhere")
    fill(step(wizard, "Drive"), drive__volts="7")
    step(wizard, "Check and start")
    click(wizard.start)
    assert "changed by another program" in complaint(wizard)
    assert file.read_text() == "edited elsewhere"


def test_a_broken_file_opens_as_text_until_it_is_fixed(window, tmp_path):
    (file := tmp_path / "bench.toml").write_text("valves = 3", "utf-8")
    window.open_setup(file)
    page = window.page
    page.tabs.choose(1)
    assert page.step.title == "Settings file" and "valves = 3" in complaint(page)
    page.step.editor.setPlainText(settings_text(sim=True))
    assert step(page, "Valves").table.rowCount() == 4


def test_the_files_text_traps_nobody(wizard):
    text, good = step(wizard, "Settings file"), wizard.draft.text
    text.editor.setPlainText(good.replace("volts = 8.0", "volts = 15.0", 1))
    assert user.editor(step(wizard, "Drive"), "drive.volts").text() == "15"
    step(wizard, "Settings file").editor.setPlainText("[[[")
    click(wizard.back)
    assert wizard.step is text and "not valid TOML" in complaint(wizard)
    click(wizard.message.button)
    click(wizard.back)
    assert wizard.step is not text and "volts = 15.0" in wizard.draft.text


def test_a_new_campaign_takes_an_earlier_ones_bench(qtbot, window, tmp_path):
    (home := tmp_path / "old").mkdir()
    file = write_settings(home / "bench.toml", end={"date": "2090-01-01"}, backup={"folder": "b"})
    old = load_settings(file)
    folder = run(old, tmp_path / "old-campaign", 0.1, settings_file=file).folder
    send(folder, Command(action="region", valve="V2", roi=(4, 4, 150, 110)))
    click(window.page.from_campaign)
    user.name_file(window.page, folder)
    click(window.page.save)
    new = load_settings(window.page.draft.file)
    assert window.page.draft.file.parent == tmp_path and window.page.draft.folder != folder
    assert (new.calibration_file, new.backup) == (old.calibration_file, old.backup)
    assert (new.end.date, new.valves[1].roi, new.valves[0]) == (
        None,
        (4, 4, 150, 110),
        old.valves[0],
    )


def test_an_engine_that_refuses_to_start_says_why(qtbot, window, tmp_path):
    unplugged = {"faults": [fault("unplug", "board B", at_hours=0.0)]}
    file = write_settings(tmp_path / "bench.toml", simulation=unplugged)
    page = window.open_campaign(tmp_path / "run", file)
    until(qtbot, page.refusal.label.text, "did not start. These devices are missing")
    assert "board B" in page.refusal.label.text()
    headline(qtbot, page, "Not started")
    assert page.bar.go.isEnabled()
    click(page.refusal.button)
    assert (window.page.draft.file, window.page.draft.folder) == (file, tmp_path / "run")
    faults = step(window.page, "Simulation").faults
    assert faults.texts() == [["Unplug", "Board B", "0", "2", ""]]
    fill_row(faults, 0, at_hours="900")
    assert window.page.draft.settings().simulation.faults[0].at_hours == 900


def test_the_demo_starts_from_the_start_page(qtbot, window, tmp_path):
    click(window.page.demo)
    qtbot.waitUntil(lambda: isinstance(window.page, CampaignPage))
    assert window.page.folder.is_relative_to(tmp_path)
    headline(qtbot, window.page, "Running")
    names = [card.summary.name for card in window.page.overview.cards.values()]
    assert names == ["V1", "V2", "V3", "V4"]


def test_a_folder_with_no_campaign_is_refused_on_the_start_page(qtbot, window, tmp_path):
    click(window.page.browse)
    user.name_file(window.page, tmp_path)
    until(qtbot, window.page.message.label.text, "holds no campaign")
    user.press_f12(window)
    assert "nothing was switched off" in window.page.message.label.text()
