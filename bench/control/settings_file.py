"""Change a campaign's settings through its file, so that the next start finds the same ones."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bench.common.atomic import atomic_path
from bench.control import inbox
from bench.control.inbox import Command
from bench.control.reloading import OWN_COPY
from bench.control.sending import await_receipt
from bench.errors import InputError
from bench.settings import Settings
from bench.settings.editing import text_of
from bench.settings.toml import parse_toml, read_settings_text
from bench.state.changing import SettingsChangeReview, review
from bench.state.resume import refuse_unscaled_frames
from bench.store import Campaign
from bench.store.calibrations import load_calibrations
from bench.store.lock import engine_alive
from bench.tables.text import read_text


@dataclass(frozen=True)
class SettingsFile:
    """A campaign's settings file as it was read, and the settings that were then in force."""

    folder: Path
    path: Path
    text: str
    in_force: Settings

    def parse(self, text: str) -> Settings:
        return parse_toml(text, Settings, self.path.name, self.path.resolve().parent)

    def review(self, text: str) -> SettingsChangeReview:
        """What this text changes. It raises `InputError` if the campaign would refuse that."""
        new = self.parse(text)
        with Campaign(self.folder) as campaign:
            found = review(campaign.settings(), new)
            found.refuse(bool(engine_alive(self.folder)))
            if any(key.endswith((".width", ".height")) for key in found.changed):
                refuse_unscaled_frames(campaign, new, load_calibrations(Path(new.calibration_file)))
        return found

    def apply(self, text: str) -> str:
        """Save this text, put it in force, and say what has changed.

        A change that is refused raises `InputError`, and leaves the file as it was.
        """
        found = self.review(text)
        before = self.path.read_bytes() if self.path.exists() else None
        if before is not None and read_text(self.path) != self.text:
            raise InputError(f"{self.path} has been changed by another program. Open it again.")
        if before is None or text != self.text:
            write_settings_file(self.path, text.encode())
        if found.need_restart:
            keys = ", ".join(found.changed)
            return f"Saved in {self.path}. These apply from the next start: {keys}."
        command_id = inbox.post(
            self.folder, Command(action="reload", text=str(self.path.resolve()))
        )
        receipt = await_receipt(self.folder, command_id)
        if receipt.accepted:
            return receipt.message
        with Campaign(self.folder) as campaign:
            answered = campaign.receipt(command_id)
        if answered and answered.accepted:
            return answered.message
        if not answered:
            raise InputError(f"The settings are saved, and not yet in force. {receipt.message}")
        if before is None:
            self.path.unlink()
        else:
            write_settings_file(self.path, before)
        raise InputError(answered.message)


def write_settings_file(path: Path, content: bytes) -> None:
    """A link stays a link. A file whose code page was only guessed is kept, as NAME.bak."""
    path = path.resolve()
    guesses: list[str] = []
    with suppress(InputError):  # It may be missing or empty.
        read_text(path, on_guess=guesses.append)
    if guesses:
        _write(path.with_name(f"{path.name}.bak"), path.read_bytes(), like=path)
    _write(path, content, like=path)


def _write(path: Path, content: bytes, like: Path) -> None:
    """The file may hold passwords, so it gets the permissions of the file `like`."""
    with atomic_path(path) as scratch:
        scratch.touch()
        if like.exists():
            scratch.chmod(like.stat().st_mode)
        scratch.write_bytes(content)


def open_settings_file(folder: Path, given: Path | None = None) -> SettingsFile:
    """The given file, or the one that the next start would read, or the campaign's own copy."""
    with Campaign(folder) as campaign:
        recorded, in_force = Path(campaign.standing().settings_file), campaign.settings()
    for path in (given, folder / recorded.name, recorded):
        if path and path.is_file():
            return SettingsFile(folder, path, read_settings_text(path), in_force)
    path = folder / OWN_COPY
    return SettingsFile(
        folder, path, read_settings_text(path) if path.is_file() else text_of(in_force), in_force
    )
