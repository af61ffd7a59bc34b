"""Find a campaign's settings and folder, and start its engine as a process of its own."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from bench.errors import InputError
from bench.settings import Settings, load_settings
from bench.store import Campaign
from bench.store.progress import note_in
from bench.store.schema import DATABASE

CONSOLE_FILE = "console.log"
DEMO_SETTINGS = "demo.toml"


def default_folder(settings_file: Path) -> Path:
    return settings_file.with_name(f"{settings_file.stem}-campaign")


def settings_file_of(folder: Path) -> Path | None:
    """The file that the campaign was last run with, if it is still there."""
    try:
        with Campaign(folder) as campaign:
            file = Path(campaign.standing().settings_file)
    except InputError:
        if (note := note_in(folder)) is None:
            raise
        file = Path(note.settings_file)
    return next((path for path in (folder / file.name, file) if path.is_file()), None)


def file_and_folder(target: Path, out: Path | None) -> tuple[Path | None, Path]:
    """What `run TARGET --out OUT` means. The file is None where a campaign has lost its own."""
    if not target.is_dir():
        return target, out or default_folder(target)
    if out is not None:
        raise InputError(
            f"{target} is a folder. Give a settings file, or leave out --out to resume it."
        )
    return settings_file_of(target), target


def command_line(*arguments: str) -> list[str]:
    """Runs this valvebench, whatever the working folder holds."""
    return [sys.executable, "-P", "-X", "utf8", "-m", "bench", *arguments]


def settings_of(folder: Path, warn: Callable[[str], None]) -> Settings:
    """From the file that the campaign was last run with, or else from its own copy."""
    from bench.engine.restart import stored_settings  # The window imports this file, and no engine.

    if file := settings_file_of(folder):
        return load_settings(file)
    settings = stored_settings(folder, None)
    warn(
        "The settings file has gone. The campaign's own copy is used, which sends no alerts "
        "except to env:NAME URLs."
    )
    return settings


def write_demo_settings(folder: Path, seed: int | None = None) -> Path:
    """The demo's settings file in its folder, written unless it is there."""
    from bench.settings.template import write_template

    file = folder / DEMO_SETTINGS
    if not file.exists():
        if (folder / DATABASE).exists():
            raise InputError(f"{folder} holds another campaign. Choose a new folder with --out.")
        write_template(file, sim=True, seed=seed or 0)
    simulation = load_settings(file).simulation
    if simulation is None:
        raise InputError(f"{file} names real devices, which the demo never drives. Use `run`.")
    if seed not in (None, simulation.seed):
        raise InputError(
            f"The demo in {folder} has seed {simulation.seed}. For seed {seed}, use --out."
        )
    return file


def start_engine(settings_file: Path | None, folder: Path) -> "subprocess.Popen[bytes]":
    """Run a campaign in a process that outlives this one. It prints into `CONSOLE_FILE`."""
    target = (
        [settings_file.resolve(), "--out", folder.resolve()]
        if settings_file
        else [folder.resolve()]
    )
    arguments = ["run", *map(str, target), "--attended"]
    detached = 0
    if sys.platform == "win32":
        detached = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / CONSOLE_FILE).open("wb") as console:
            return subprocess.Popen(
                command_line(*arguments),
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
                start_new_session=True,
                creationflags=detached,
            )
    except OSError as error:
        raise InputError(
            f"Cannot start an engine in {folder}: {error}. Choose another folder."
        ) from error
