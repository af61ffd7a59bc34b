"""Open the devices, run a task for each, and switch off on every way out."""

import asyncio
import logging
import threading
from collections.abc import Callable, Coroutine
from typing import Any

import vision
from bench.calibrations import Calibrations
from bench.devices import Devices
from bench.engine.link import Link
from bench.engine.loop import ClockLoop
from bench.engine.rig import Rig
from bench.engine.state.ledger import Ledger
from bench.engine.tasks.analysis import Tracker
from bench.engine.tasks.current import CurrentWatch
from bench.engine.tasks.cycling import Cycler
from bench.engine.tasks.forecasting import Forecasting
from bench.engine.tasks.housekeeping import Housekeeping
from bench.engine.tasks.measuring import Measurer, scale_of
from bench.engine.tasks.power import Power
from bench.engine.tasks.temperature import TemperatureWatch
from bench.errors import InputError
from drivers.errors import DeviceError

log = logging.getLogger(__name__)


class Engine:
    """`watch` is called after each period's write, and `track` turns frames into a trace."""

    def __init__(
        self,
        ledger: Ledger,
        devices: Devices,
        calibrations: Calibrations,
        watch: Callable[[Ledger], None],
        track: Tracker = vision.track,
    ) -> None:
        self._ledger, self._calibrations = ledger, calibrations
        rig = self._rig = Rig(ledger, devices, calibrations)
        self._cyclers = {name: Cycler(rig, name) for name in rig.boards}
        self._powers = {name: Power(rig, name, self._cyclers) for name in rig.supplies}
        self._currents = {
            name: CurrentWatch(rig, power)
            for name, power in self._powers.items()
            if rig.settings.supplies[name].programmable
        }
        self._temperatures = TemperatureWatch(rig, self._corrected_c)
        self._housekeeping = Housekeeping(rig, devices.hands, watch)
        self._forecasting = Forecasting(rig)
        self._measurers = [
            Measurer(
                rig, name, self._powers, self._currents, self._forecasting, calibrations, track
            )
            for name in rig.cameras
        ]
        kinds = (rig.boards, rig.supplies, rig.cameras, rig.stages)
        self._links: list[Link[Any]] = [rig.thermometer]
        self._links += [link for kind in kinds for link in kind.values()]

    def run(self, leave: threading.Event) -> None:
        """Run until the campaign is over or `leave` is set."""
        try:
            with asyncio.Runner(loop_factory=lambda: ClockLoop(self._rig.clock)) as runner:
                runner.run(self._run(leave))
        finally:
            self._forecasting.worker.retire()

    def _corrected_c(self, sensor: str, celsius: float) -> float:
        record = self._calibrations.rtd(sensor)
        return record.correct(celsius) if record else celsius

    async def _run(self, leave: threading.Event) -> None:
        ledger, standing = self._ledger, self._ledger.standing
        # Commands left while no engine ran come first: one of them may be a stop.
        self._housekeeping.obey()
        if self._housekeeping.ending():
            self._record_leaving()
            return
        try:
            await self._open()
            self._housekeeping.obey()  # Opening may have taken minutes.
            standing.state, standing.reason = "paused" if standing.latch else "running", ""
            standing.closed = False
            ledger.event(
                "started", "info", f"The engine has started. The campaign is {standing.state}."
            )
            self._housekeeping.tell_hands()
            self._housekeeping.keep()
            if not leave.is_set():
                await self._supervise(leave)
        except Exception as error:
            if not standing.closed:
                log.exception("The engine failed")
                ledger.event("engine_failed", "alarm", f"The engine has failed: {error}")
            raise
        finally:
            await self._switch_off()
            self._record_leaving()

    async def _open(self) -> None:
        """A new campaign needs every device. One under way goes on with those that it has."""
        await asyncio.gather(*(link.connect() for link in self._links))
        await asyncio.gather(*(power.prepare() for power in self._powers.values()))
        await self._temperatures.read()
        missing = [f"{link.name}: {link.fault}" for link in self._links if not link.up]
        unscaled = []
        for camera in self._rig.cameras:
            try:
                scale_of(self._rig.settings, self._calibrations, camera)
            except InputError as error:
                unscaled.append(str(error))
        if missing and not any(valve.cycles for valve in self._ledger.valves):
            lines = ["These devices are missing, so nothing was switched on:", *missing, *unscaled]
            raise DeviceError("\n  ".join(lines))
        if unscaled:
            raise InputError(" ".join(unscaled))

    async def _supervise(self, leave: threading.Event) -> None:
        jobs: list[Coroutine[Any, Any, None]] = [self._temperatures.run()]
        jobs += [power.run() for power in self._powers.values()]
        jobs += [cycler.run() for cycler in self._cyclers.values()]
        jobs += [self._forecasting.run(), *(measurer.run() for measurer in self._measurers)]
        jobs += [watch.run() for watch in self._currents.values()]
        tasks = [asyncio.create_task(job) for job in (*jobs, self._housekeeping.run(leave))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._rig.closing = True
            while running := [task for task in tasks if task.cancel()]:
                await asyncio.wait(running, timeout=0.1)
        for task in done:
            task.result()

    async def _switch_off(self) -> None:
        """Each device on its own, so that one which fails or hangs keeps no other on."""

        async def close_board(name: str) -> None:
            await self._cyclers[name].shut_down()
            await self._rig.boards[name].close()

        others = [link for link in self._links if link not in self._rig.boards.values()]
        closing = [*map(close_board, self._cyclers), *(link.close() for link in others)]
        await asyncio.gather(*closing, return_exceptions=True)

    def _record_leaving(self) -> None:
        ledger, standing = self._ledger, self._ledger.standing
        self._rig.closing = True
        self._rig.refresh_states()
        standing.prompts = {}
        if (reason := self._housekeeping.ending()) and standing.state != "finished":
            standing.state, standing.reason = "finished", reason
            ledger.event("finished", "info", f"The campaign has finished: {reason}.")
        elif not standing.closed:
            ledger.event("left", "warning", "The engine has switched off and left.")
        standing.closed = True
        ledger.commit(durable=True)
