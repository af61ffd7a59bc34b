"""The bench: settings, the campaign engine, the store, files, reports and windows."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bench.control import Command, send
    from bench.devices.simulated import SimulatedBench
    from bench.engine.launch import run_campaign
    from bench.errors import InputError
    from bench.settings import Settings, load_settings
    from bench.store import Campaign

__all__ = [
    "Campaign",
    "Command",
    "InputError",
    "Settings",
    "SimulatedBench",
    "load_settings",
    "run_campaign",
    "send",
]

_HOMES = {
    "Campaign": "store",
    "Command": "control",
    "InputError": "errors",
    "Settings": "settings",
    "SimulatedBench": "devices.simulated",
    "load_settings": "settings",
    "run_campaign": "engine.launch",
    "send": "control",
}


def __getattr__(name: str) -> Any:
    """Imported on first use, since the command line starts through this package."""
    if name not in _HOMES:
        raise AttributeError(f"module 'bench' has no attribute {name!r}")
    return getattr(import_module(f"bench.{_HOMES[name]}"), name)
