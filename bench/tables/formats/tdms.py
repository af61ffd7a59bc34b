"""NI's TDMS files: a table for each group of channels that share a time base."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from bench.tables import limits, roles
from bench.tables.formats.parts import Channel, Parts, channel_table, damage_reported
from bench.tables.options import TableOptions
from bench.tables.table import Table

TimeBase = tuple[float, float, str] | None
"""A waveform's start, step and their unit."""


@contextmanager
def _reading(path: Path) -> Iterator[list[str]]:
    """Yield what npTDMS says of a cut-off file or an unknown scaling, in place of its logging."""
    said: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        said.append(record.getMessage().rstrip(".") + ".")
        return False

    log_manager.console_handler.addFilter(keep)
    try:
        with damage_reported(path, "TDMS"):
            yield said
    finally:
        log_manager.console_handler.removeFilter(keep)


def _read_group(
    path: Path, group: str, names: list[str], base: TimeBase, options: TableOptions
) -> Table:
    channels: list[Channel] = []
    with _reading(path) as said, path.open("rb") as stream, TdmsFile.open(stream) as file:
        limits.check_shape(path, max(len(file[group][name]) for name in names), len(names))
        for name in names:
            channel = file[group][name]
            channels.append((name, channel[:], str(channel.properties.get("unit_string", ""))))
    form = f"TDMS, group {group!r}"
    table = channel_table(path, channels, options, form, said)
    if base is None or roles.time_columns(table):
        return table
    start, step, unit = base
    clock = ("time", start + step * np.arange(len(table)), unit)
    return channel_table(path, [clock, *channels], options, form, said)


def tdms_parts(path: Path, options: TableOptions) -> Parts:
    # Given an open file, npTDMS does not trust an index file that may be out of date.
    with _reading(path), path.open("rb") as stream:
        groups = TdmsFile.read_metadata(stream).groups()
    parts: Parts = {}
    for group in groups:
        by_base: dict[TimeBase, list[str]] = {}
        for channel in filter(len, group.channels()):
            about = channel.properties
            step, unit = about.get("wf_increment"), about.get("wf_xunit_string") or "s"
            base = (about.get("wf_start_offset", 0.0), step, unit) if step else None
            by_base.setdefault(base, []).append(channel.name)
        for base, names in by_base.items():
            title = group.name if len(by_base) == 1 else f"{group.name}/{names[0]}"
            parts[title] = partial(_read_group, path, group.name, names, base, options)
    return parts
