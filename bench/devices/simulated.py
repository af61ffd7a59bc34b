"""The real drivers, over the simulated bench that the settings describe."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench.devices.factories import Devices, OperatorActions
from bench.devices.micrometer import draw_micrometer
from bench.devices.real import physical_devices
from bench.settings import Settings
from bench.settings.simulation import SimulationSettings
from bench.store.schema import SIMULATION_FILE
from drivers.camera import OpenCvCamera
from drivers.extras import vendor_module
from drivers.sim.capture import SimCapture
from drivers.sim.faults import Fault
from drivers.sim.grbl import SimGrbl
from drivers.sim.optics import FIELD_UM, Optics, VisibleValve
from drivers.sim.picture_faults import PictureFaults
from drivers.sim.protocol_valvesim import SerialDevice, attach, detach
from drivers.sim.valve import WearLaw
from drivers.sim.world import SimulationParameters, Wiring, World
from drivers.stage import GrblStage
from drivers.supply import ManualSupply, ScpiSupply
from drivers.switch import ArduinoSwitch
from drivers.thermometer import NiThermometer

DEFAULT_FRAME = (160, 120)
STAGE_SETTINGS = {1: 255.0, 21: 1.0}
"""GRBL holds its motors, and has limit switches."""

Factory = Callable[[], Any]


def _build_world(settings: Settings, plan: SimulationSettings, folder: Path | None) -> World:
    wiring = [
        Wiring(
            valve.name,
            plan.models.get(valve.name, plan.model or f"V{index % 4 + 1}"),
            valve.board,
            valve.channel,
            valve.sensor,
            *valve.rail,
            None if settings.supplies[valve.supply].programmable else settings.stress(valve).volts,
            plan.ovens_c.get(valve.name),
        )
        for index, valve in enumerate(settings.valves)
    ]
    speed = plan.speed if settings.virtual else None
    parameters = SimulationParameters(
        plan.seed,
        plan.wear_rate,
        plan.scatter,
        speed,
        settings.heartbeat_timeout_s,
        plan.gain_per_k,
        WearLaw(**plan.wear_law.model_dump()),
        plan.room_swing_k,
    )
    faults = [
        Fault(
            f.kind,
            f.target,
            3600 * f.at_hours,
            3600 * (f.at_hours + f.for_hours),
            f.size_or_default,
        )
        for f in plan.faults
    ]
    return World(wiring, parameters, faults, folder / SIMULATION_FILE if folder else None)


class SimulatedBench(OperatorActions):
    """A simulated bench. `world` holds its true state, for tests to check results against."""

    def __init__(self, settings: Settings, folder: Path | None = None) -> None:
        self._settings = settings
        self._plan = settings.simulation or SimulationSettings()
        self.world = _build_world(settings, self._plan, folder)
        self._optics: dict[str, Optics] = {}
        self._micrometers_um: dict[str, float] = {}
        self._urls: list[str] = []
        world, cameras = self.world, settings.used("camera", settings.cameras)
        thermometers = [device.factory() for device in physical_devices(settings)]
        self.devices = Devices(
            world,
            boards={name: self._board(name) for name in world.boards},
            thermometer=self._may_hang("thermometer", (thermometers or [self._thermometer])[0]),
            supplies={name: self._supply(name) for name in world.supplies},
            cameras={name: self._camera(name) for name in cameras},
            stages={name: self._stage(name) for name, c in cameras.items() if c.mount == "stage"},
            hands=self,
        )
        world.advance()

    def mount(self, slot: str, valve_id: int) -> None:
        self.world.advance()
        self.world.valves[slot].mount(valve_id)

    def show(self, camera: str, slot: str) -> None:
        self._optics[camera].chosen = slot

    def show_micrometer(self, camera: str, pitch_um: float) -> None:
        self._micrometers_um[camera] = pitch_um

    def leave(self) -> None:
        self.world.close()
        for url in self._urls:
            detach(url)

    def _may_hang(self, target: str, build: Factory) -> Factory:
        jam = self.world.jams[target]
        return lambda: jam.wrap(build())

    def _thermometer(self) -> NiThermometer:
        # A first import can take longer than a simulated device has to open.
        vendor_module("nidaqmx", "nidaqmx", "The simulated thermometer")
        return NiThermometer(self._settings.sensors, task_factory=self.world.daq.task)

    def _port(self, device: SerialDevice) -> str:
        self._urls.append(attach(device))
        return self._urls[-1]

    def _board(self, name: str) -> Factory:
        port, timeout_s = self._port(self.world.boards[name]), self._settings.heartbeat_timeout_s
        return self._may_hang(
            f"board {name}", partial(ArduinoSwitch, port, None, timeout_s, self.world.base)
        )

    def _supply(self, name: str) -> Factory:
        rated_volts = self._settings.drive.rated_volts
        if not self._settings.supplies[name].programmable:
            return partial(ManualSupply, rated_volts)
        resource = self.world.supplies[name].resource
        build = partial(ScpiSupply, name, "rigol", rated_volts, "", resource, clock=self.world.base)
        return self._may_hang(f"supply {name}", build)

    def _camera(self, name: str) -> Factory:
        camera, clock = self._settings.cameras[name], self.world.base
        valves = [valve for valve in self._settings.valves if valve.camera == name]
        corners = [(v.roi[0] + v.roi[2], v.roi[1] + v.roi[3]) for v in valves if v.roi]
        widths, heights = zip(DEFAULT_FRAME, *corners, strict=True)
        size = camera.size or (max(widths), max(heights))
        tiled = camera.mount == "fixed" and len(valves) > 1
        subjects = [
            VisibleValve(
                v.name, v.roi if tiled and v.roi else (0, 0, size[0], size[1]), v.position_mm
            )
            for v in valves
        ]
        optics = Optics(
            self.world,
            name,
            size,
            subjects,
            camera.um_per_px,
            self._plan.seed,
            self._plan.look_alike,
        )
        if camera.mount == "operator":
            optics.chosen = valves[0].name
        self._optics[name] = optics
        um_per_px = camera.um_per_px or FIELD_UM / min(subjects[0].region[2:])

        picture = PictureFaults(self.world.faults, f"camera {name}", optics.draw)

        def draw(time_s: float) -> NDArray[np.uint8]:
            if pitch_um := self._micrometers_um.get(name):
                return draw_micrometer(size, pitch_um / um_per_px, self._plan.seed)
            return picture.draw(time_s)

        capture = self.world.plugs[f"camera {name}"] = SimCapture(clock, draw, camera.fps, size)
        # The scene is drawn at an instant, so no exposure is asked for.
        build = partial(OpenCvCamera, 0, camera.fps, None, size, clock, capture.connect)
        return self._may_hang(f"camera {name}", build)

    def _stage(self, name: str) -> Factory:
        stage = SimGrbl(self.world.base, STAGE_SETTINGS)
        self._optics[name].stage = self.world.plugs[f"stage {name}"] = stage
        return self._may_hang(
            f"stage {name}", partial(GrblStage, self._port(stage), self.world.base)
        )
