"""The window. Qt is imported only once one is opened."""

import sys
from pathlib import Path

from bench.errors import InputError
from bench.gui.screen import screen_available, screen_problem

__all__ = ["screen_available", "watch", "watch_demo"]


def watch(folder: Path | None = None) -> Path | None:
    """Show a campaign or the start page until closed. Returns the folder of one that runs on."""
    if folder is not None:
        from bench.store import Campaign

        Campaign(folder).close()
    if problem := screen_problem():
        raise InputError(f"No window can be opened. {problem} `valvebench status` needs no screen.")
    return _show(folder, None)


def watch_demo(settings_file: Path, folder: Path) -> None:
    """Start the demo's engine, unless it is running, and show it until the window is closed."""
    _show(folder, settings_file)


def _show(folder: Path | None, settings_file: Path | None) -> Path | None:
    from bench.gui.app import run_window

    if running := run_window(folder, settings_file):
        print(
            f"The campaign in {running} runs on. `valvebench gui DIR` shows it again, and "
            "`valvebench stop DIR` ends it.",
            file=sys.stderr,
        )
    return running
