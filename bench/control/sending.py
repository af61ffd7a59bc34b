"""Send a command, and wait for its answer."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bench.control import inbox
from bench.control.inbox import Command
from bench.control.liveness import silence_s
from bench.control.reach import NO_ENGINE
from bench.store import Campaign
from bench.store.lock import BusyError, engine_lock
from bench.store.records import Receipt

FROZEN_PATIENCE_S = 10.0
"""After this wait, a person is told that the engine has frozen."""


def send(folder: Path | str, command: Command, timeout_s: float = 60.0) -> Receipt:
    """Have the engine carry out a command. Where none runs, it is carried out here."""
    folder = Path(folder)
    Campaign(folder).close()  # Nothing is left in a folder that holds no campaign.
    return await_receipt(folder, inbox.post(folder, command), timeout_s)


def await_receipt(folder: Path, command_id: str, timeout_s: float = 60.0) -> Receipt:
    from bench.control.offline import serve_commands  # The window opens sooner without it.

    with Campaign(folder) as campaign:
        start_s, served_here = time.monotonic(), False
        while (waited_s := time.monotonic() - start_s) < timeout_s:
            with suppress(BusyError), engine_lock(folder):
                served_here |= campaign.receipt(command_id) is None
                serve_commands(folder)
            if receipt := campaign.receipt(command_id):
                # Another command that found no engine may have served this one with its own.
                answered = not served_here and not receipt.message.startswith(NO_ENGINE)
                return replace(receipt, engine_answered=answered)
            if waited_s > FROZEN_PATIENCE_S and silence_s(campaign, campaign.snapshot()):
                break
            time.sleep(0.05)
    return Receipt(
        command_id,
        False,
        f"No answer from the engine within {min(waited_s, timeout_s):.3g} s. The command stays "
        "queued; see the campaign's log. If the engine hangs, its boards switch off by "
        "themselves, but a supply stays on.",
        engine_answered=False,
    )
