"""A year of 64 valves, for growth in time and memory; and 90 days of four, for the disk.

`python -m benchmarks.campaign.soak DAYS VALVES` makes a shorter run. The year takes 40 minutes.
"""

import itertools
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import vision
from bench.control import Command, inbox
from bench.devices.simulated import SimulatedBench
from bench.engine.host import LOG_BYTES, LOGS_KEPT
from bench.engine.launch import run_campaign
from bench.settings import Settings
from bench.store import Snapshot
from bench.store.samples import BLOCK_READINGS
from bench.store.writer import Store
from benchmarks.campaign.costs import Costs
from benchmarks.common import best_time_s, print_table
from drivers.protocols import Frame
from drivers.sim.scene import Scene
from drivers.sim.valve import MODELS
from drivers.sim.world import World

DAY_S = 86_400
UM_PER_PX = 2.5


def bench_of(count: int, camera: dict[str, object], **sections: object) -> Settings:
    valves = [
        {
            "name": f"V{n}",
            "board": f"B{n // 8}",
            "channel": n % 8,
            "sensor": f"ai{n}",
            "supply": f"S{n // 8}",
            "supply_channel": n % 8 // 4 + 1,
            "camera": "main",
            "position_mm": [-5.0 * (n + 1), -5.0, -5.0],
        }
        | ({} if camera.get("mount") else {"roi": [16 * n, 0, 16, 16]})
        for n in range(count)
    ]
    boards = range(-(-count // 8))
    return Settings.model_validate(
        {
            "supervision": {"period_s": 3600},
            "thermometer": {"room_sensor": "room"},
            "boards": {f"B{n}": {} for n in boards},
            "supplies": {f"S{n}": {"kind": "rigol"} for n in boards},
            "cameras": {"main": camera},
            "valves": valves,
            "simulation": {"speed": 1e12},
        }
        | sections
    )


class ReadyMade:
    """A camera that films nothing, and a tracker that scales one trace to the valve's wear."""

    exposure_s = None

    def __init__(self, world: World) -> None:
        self._world, self._rng = world, np.random.default_rng(0)
        scene, time_s = Scene(160, 120), np.arange(100) / 50
        decay = np.exp(-(time_s % 0.5) / 0.052)
        self._shape = np.where(time_s % 1 < 0.5, 1 - decay, decay)
        self._trace = vision.track(zip(time_s, map(scene.draw, 20 * self._shape), strict=True))

    def open(self) -> None:
        pass

    close = open

    def film(self, duration_s: float) -> Iterator[Frame]:
        self._world.sleep(duration_s)
        yield Frame(0.0, np.zeros((8, 8), np.uint8))

    def track(self, frames: object, roi: vision.Roi, method: str) -> vision.Trace:
        slot = f"V{roi.x // 16}"
        new_gain = MODELS[self._world.wiring[slot].model][0]
        travel_um = 8 * new_gain * self._world.valves[slot].health * self._rng.normal(1, 0.02)
        noise = self._rng.normal(0, 0.01, len(self._shape))
        return replace(self._trace, position_px=travel_um / UM_PER_PX * self._shape + noise)


def status_s(folder: Path) -> float:
    command = [sys.executable, "-m", "bench", "status", str(folder), "--json"]
    return best_time_s(lambda: subprocess.run(command, check=True, capture_output=True), 3)


def year(folder: Path, days: int = 365, count: int = 64) -> Costs:
    blind = {"off": ["live", "scene", "identity"]}  # The ready-made camera has no picture.
    settings = bench_of(
        count,
        {"um_per_px": UM_PER_PX},
        end={"on_failure": "never"},
        checks=blind,
        measurement={"keep_clips": False},
    )
    folder.mkdir(exist_ok=True)
    bench, leave = SimulatedBench(settings, folder), threading.Event()
    camera, serials, replaced = ReadyMade(bench.world), itertools.count(count), set()
    costs = Costs()

    def on_period(snapshot: Snapshot) -> None:
        for valve in snapshot.valves:
            if valve.outcome and valve.id not in replaced:
                replaced.add(valve.id)
                name = f"V{next(serials)}"
                inbox.post(folder, Command(action="replace", valve=valve.name, text=name))
        if bench.world.monotonic() >= len(costs.days) * DAY_S:
            costs.begin_day()
        if len(costs.days) > days:
            leave.set()

    devices = replace(bench.devices, cameras={"main": lambda: camera})
    with costs.timing():
        run_campaign(
            settings, folder, devices=devices, on_period=on_period, leave=leave, track=camera.track
        )
    assert len(costs.days) > days, "The run was cut short."
    return costs


def disk(folder: Path) -> list[tuple[str, str]]:
    camera = {"mount": "stage", "width": 656, "height": 494, "um_per_px": 1.6, "fps": 30}
    ageless = {"speed": 1e12, "models": {f"V{n}": "ageless" for n in range(4)}}
    end, plan = {"cycles": 90 * DAY_S}, {"clip_s": 1.5, "keep_clips": False}
    settings = bench_of(4, camera, simulation=ageless, end=end, measurement=plan)
    assert run_campaign(settings, folder).state == "finished", "The run was cut short."
    rng = np.random.default_rng(0)
    logs = [(n, "temperature_c", 1) for n in range(5)] + [(n, "current_a", 30) for n in range(1, 5)]
    with Store(folder) as store, store.transaction():
        for valve_id, quantity, step_s in logs:
            for start_s in range(0, 90 * DAY_S, step_s * BLOCK_READINGS):
                seconds = start_s + step_s * np.arange(BLOCK_READINGS)
                jitter, noise = rng.normal(0, [[0.005], [0.05]], (2, BLOCK_READINGS))
                rows = np.array([1.8e9 + seconds + jitter, seconds, 80 + noise])
                store.add_sample_block(valve_id, quantity, rows)
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    size += LOG_BYTES * (LOGS_KEPT + 1)
    return [
        ("Four valves for 90 days, on disk, besides the budget for clips", f"{size / 1e6:.0f} MB")
    ]


def main(days: int = 365, count: int = 64) -> None:
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        year(Path(first, "warm-up"), days=20, count=1)
        costs = year(Path(first), days, count)
        figures = costs.figures()
        figures += [("`status` at the end, start-up included", f"{status_s(Path(first)):.2f} s")]
        figures += disk(Path(second))
    print_section(costs, figures, days, count)


def print_section(costs: Costs, figures: list[tuple[str, str]], days: int, count: int) -> None:
    print("## Long campaigns\n")
    print(
        f"The engine runs {count} simulated valves for {days} days, with the default filter and "
        "measuring interval, and hourly supervision. Failed valves are replaced. Ready-made traces "
        "stand in for pixels, so the three checks that need a picture are off. The disk figure is "
        "an engine's run with 656x494 evidence frames, to which are added five temperatures a "
        "second, the currents, and the logs at their full size."
    )
    print_table(["Figure", "Measured"], figures)
    print(
        "A measurement's cost is the process's CPU time from the choice of the valve until its "
        "forecast is stored, the simulated devices included. A fixed numpy job is timed after each "
        "one, and costs are scaled by it to the machine's mean speed. Months are 30 days, and are "
        "compared reading number by reading number. No valve is older than 30 days in the first. "
        "A short run beforehand loads and compiles the code.\n\n"
        "Single days cannot be compared: the first valves are all measured together, every 28 to "
        "29 hours, so some early days have almost no measurement. A forecast costs most while its "
        "siblings are a mix of failed and running valves. Once 32 valves in order of installation "
        "have been replaced, it learns from whole lives alone."
    )
    print_table(*costs.by_age())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
