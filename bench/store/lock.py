"""One engine to a folder. The system frees the lock the moment its holder dies."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from bench.errors import InputError


class BusyError(InputError):
    """Another engine holds the folder."""


def _try_lock(folder: Path, keep: bool) -> BaseFileLock | None:
    # A look takes the lock for an instant. The gate keeps one look from being seen as an engine.
    with FileLock(folder / ".gate.lock").acquire(timeout=10, poll_interval=0.002):
        lock = FileLock(folder / ".engine.lock", thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            return None
        if not keep:
            lock.release()
        return lock


def engine_alive(folder: Path) -> bool | None:
    """None where the lock cannot be tried, as in a folder that this user may not write."""
    try:
        return _try_lock(folder, keep=False) is None
    except OSError:
        return None


@contextmanager
def engine_lock(folder: Path, patience_s: float = 0.0) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        deadline_s = time.monotonic() + patience_s
        while (lock := _try_lock(folder, keep=True)) is None and time.monotonic() < deadline_s:
            time.sleep(0.05)
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror or error}. Choose another folder."
        ) from error
    if lock is None:
        raise BusyError(
            f"An engine is already running in {folder}. "
            "Watch it with `valvebench status`, or choose another folder with --out."
        )
    try:
        yield
    finally:
        lock.release()
