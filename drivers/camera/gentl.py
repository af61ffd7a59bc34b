"""GenICam cameras, through harvesters and the GenTL producer of the camera's maker."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from drivers.camera.base import BaseCamera, Mode
from drivers.camera.features import Features
from drivers.camera.timing import Grab
from drivers.clock import Clock
from drivers.extras import vendor_module

_BUFFERS = 64


class GenicamCamera(BaseCamera):
    """The camera with this serial number, or the only one that the producer `cti_file` sees."""

    def __init__(
        self,
        cti_file: str | Path,
        serial: str | None = None,
        fps: float | None = None,
        exposure_s: float | None = None,
        size: tuple[int, int] | None = None,
        clock: Clock | None = None,
        *,
        timeout_s: float = 3.0,
    ) -> None:
        name = f"GenICam camera {serial or Path(cti_file).name}"
        super().__init__(name, Mode(fps, exposure_s, size), clock)
        self._cti_file = Path(cti_file)
        self._serial = serial
        self._timeout_s = timeout_s
        self._acquirer: Any = None

    def _connect(self) -> Mode:
        core = vendor_module("harvesters.core", "valvebench[genicam]", self._name)
        harvester = core.Harvester()
        self._held.callback(harvester.reset)
        harvester.add_file(str(self._cti_file), check_existence=True, check_validity=True)
        harvester.update()
        index = self._pick([d.serial_number for d in harvester.device_info_list], self._serial)
        self._acquirer = harvester.create(index)
        self._held.callback(self._acquirer.destroy)
        self._acquirer.num_buffers = _BUFFERS
        nodes = self._acquirer.remote_device.node_map
        return Features(partial(getattr, nodes), "value").apply(self._wanted)

    @contextmanager
    def _streaming(self) -> Iterator[None]:
        self._acquirer.start()
        try:
            yield
        finally:
            self._acquirer.stop()

    def _grab(self) -> Grab | None:
        with self._acquirer.fetch(timeout=self._timeout_s) as buffer:
            image = buffer.payload.components[0]
            return Grab(image.data.reshape(image.height, image.width).copy())
