"""The Arduino boards that switch the valves."""

from drivers.switch.arduino import ArduinoSwitch
from drivers.switch.search import find_boards
from drivers.switch.session import BoardInfo

__all__ = ["ArduinoSwitch", "BoardInfo", "find_boards"]
