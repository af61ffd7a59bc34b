"""Import a vendor's library when a device is opened, and not before."""

import importlib
from typing import Any

from drivers.errors import DeviceError


def vendor_module(name: str, requirement: str, device: str) -> Any:
    """The module, or an error with the line that installs it."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise DeviceError(
            f"{device} needs the library {name.partition('.')[0]}, which did not load ({error}). "
            f'Install it with: pip install "{requirement}"'
        ) from error


def first_line(error: BaseException) -> str:
    """Vendors' messages run to many lines, and the cause comes first."""
    return str(error).strip().partition("\n")[0].rstrip(". ") or type(error).__name__
