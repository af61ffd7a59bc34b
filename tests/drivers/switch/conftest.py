from contextlib import closing

import pytest

from drivers.switch import ArduinoSwitch
from tests.drivers.switch.boards import FirmwareBoard, PythonBoard, terminal_on


@pytest.fixture(params=[FirmwareBoard, PythonBoard], ids=["firmware", "python"])
def board(request):
    with request.param() as board:
        yield board


@pytest.fixture
def switch(board):
    with closing(ArduinoSwitch(board.port, "A")) as switch:
        switch.open()
        yield switch


@pytest.fixture
def terminal(board):
    with terminal_on(board) as terminal:
        yield terminal
