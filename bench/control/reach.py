"""What a command to switch off has reached, and what it has not."""

from typing import TYPE_CHECKING

from bench.control.liveness import other_computer, running_original
from bench.control.refusal import RefusedError

if TYPE_CHECKING:
    from bench.state.recorder import Recorder

SWITCHING_OFF = ("off", "pause", "stop")
NO_ENGINE = "No engine answered, so no device was touched."


def refuse_in_a_copy(recorder: "Recorder") -> None:
    if original := running_original(recorder.standing, recorder.store.folder):
        raise RefusedError(
            f"{NO_ENGINE} This folder is a copy. The engine runs in {original}, and its valves "
            "go on. Give the command there."
        )


def without_engine(recorder: "Recorder") -> str:
    """What a person must know when the command was only stored."""
    standing = recorder.standing
    text = f"{NO_ENGINE} The command is stored in this folder, and holds when it is next run."
    if computer := other_computer(standing):
        return (
            f"{text} The campaign was running on the computer {computer}, in "
            f"{standing.engine_folder}. If it still is, its valves go on: give the command there."
        )
    if standing.outputs_on:
        return f"{text} The last engine left on: {', '.join(standing.outputs_on)}."
    return text


def beyond_reach(recorder: "Recorder") -> str:
    """The outputs that a running engine cannot switch off at this moment."""
    standing, settings = recorder.standing, recorder.settings
    channels = {
        slot.rail_name
        for slot in settings.valves
        if standing.devices.get(f"supply {slot.supply}") and slot.rail_name in standing.outputs_on
    }
    if not channels:
        return ""
    return f" Out of reach, and perhaps still on: {', '.join(sorted(channels))}. Use its panel."
