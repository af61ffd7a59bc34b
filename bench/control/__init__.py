"""The operator's side of a campaign. Commands and live pictures travel through its folder."""

from bench.control.inbox import Command
from bench.control.sending import send

__all__ = ["Command", "send"]
