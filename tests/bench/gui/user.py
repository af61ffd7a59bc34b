"""What a person does at the window, and what they read there."""

import time

from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog, QLineEdit

from bench.gui.style.dialogs import Question
from bench.store import Campaign

LEFT = Qt.MouseButton.LeftButton
PATIENCE_MS = 120_000


def ready(condition):
    """The window follows the campaign a moment later, so a person waits for it too."""
    deadline_s = time.monotonic() + PATIENCE_MS / 1e3
    while not condition():
        assert time.monotonic() < deadline_s, "it never became ready"
        QTest.qWait(10)
        time.sleep(0.005)  # Qt's wait keeps the reading thread from running.


def click(widget):
    ready(lambda: widget.isVisible() and widget.isEnabled())
    QTest.mouseClick(widget, LEFT)


def pick(page, text):
    (action,) = [action for action in page.menu.actions() if action.text().startswith(text)]
    ready(action.isEnabled)
    action.trigger()


def type_into(entry, text):
    entry.clear()
    QTest.keyClicks(entry, text)


def question(page):
    ready(lambda: any(each.isVisible() for each in page.window().findChildren(Question)))
    (shown,) = [each for each in page.window().findChildren(Question) if each.isVisible()]
    return shown


def agree(page, text=""):
    asked = question(page)
    asked.entry.setText(text)
    click(asked.agree)


def name_file(page, path):
    (dialog,) = [each for each in page.findChildren(QFileDialog) if each.isVisible()]
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()


def place_of(graphics_view, view_box, x, y):
    """A view that has just appeared settles its scale only once it is laid out and painted."""
    QTest.qWait(20)
    graphics_view.window().grab()
    return graphics_view.mapFromScene(view_box.mapViewToScene(QPointF(x, y)))


def until(qtbot, shown, wanted):
    """Wait until `shown()` holds the text `wanted`."""

    def check():
        assert wanted in shown(), shown()

    qtbot.waitUntil(check, timeout=PATIENCE_MS)


def answered(qtbot, page, wanted):
    until(qtbot, page.answer.label.text, wanted)


def headline(qtbot, page, wanted):
    until(qtbot, page.banner.headline.text, wanted)


def drag(finder, start, end):
    """The scene takes only so many moves a second."""
    port = finder.canvas.viewport()
    QTest.qWait(30)
    finder.grab()  # A view that has just appeared takes its range when it is first painted.
    start, end = (place_of(finder.canvas, finder.view, *point) for point in (start, end))
    QTest.mouseMove(port, start)
    QTest.qWait(30)
    QTest.mousePress(port, LEFT, pos=start)
    for place in ((start + end) / 2, end):
        QTest.qWait(30)
        QTest.mouseMove(port, place)
    QTest.mouseRelease(port, LEFT, pos=end)


def press_f12(window):
    """Off screen, no window manager gives the focus back after a dialog."""
    QTest.qWait(10)
    window.activateWindow()
    ready(window.isActiveWindow)
    QTest.keyClick(window, Qt.Key.Key_F12)


def step(steps, title):
    """Go to a step of the set-up, or of the settings."""
    index = [each.title for each in steps.steps].index(title)
    click(steps.tabs.buttons[index])
    assert steps.tabs.index == index, steps.message.label.text()
    return steps.step


def editor(form_step, name):
    (found,) = [e for key, e in form_step.form.editors.items() if f".{key}".endswith(f".{name}")]
    return found


def fill(form_step, **typed):
    """Type into fields or choose in them, by the end of their keys, where __ stands for a dot."""
    for name, text in typed.items():
        found = editor(form_step, name.replace("__", "."))
        assert found.isEnabled(), name
        if found.field.kind == "choice":
            choose(found.choice, text)
        else:
            found.entry.setText(text)
            QTest.keyClick(found.entry, Qt.Key.Key_Return)


def choose(choice, text):
    index = choice.findText(text)
    assert index >= 0, text
    choice.setCurrentIndex(index)
    choice.activated.emit(index)


def fill_row(grid, line, **typed):
    for name, text in typed.items():
        place = [field.path[-1] for field in grid.rows[line]].index(name)
        if grid.rows[line][place].kind == "choice":
            choose(grid.cellWidget(line, place), text)
        else:
            assert grid.item(line, place).flags() & Qt.ItemFlag.ItemIsEditable, name
            grid.item(line, place).setText(text)


def complaint(steps):
    return steps.message.label.text() if steps.message.strip.isVisible() else ""


def notices(page):
    return " ".join(strip.label.text() for strip in page.banner.strips if strip.isVisible())


def states(page):
    return " ".join(f"{c.summary.name}:{c.summary.state}" for c in page.overview.cards.values())


def stored(folder, what, *arguments):
    with Campaign(folder) as campaign:
        return getattr(campaign, what)(*arguments)
