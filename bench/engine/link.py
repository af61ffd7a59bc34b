"""Each device on a thread of its own, so that a call which hangs stalls nothing else."""

import asyncio
import logging
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

from bench.engine.state.ledger import Ledger
from drivers.errors import DeviceError
from drivers.protocols import Device

T = TypeVar("T")
D = TypeVar("D", bound=Device)

FIRST_RETRY_S = 1.0
LONGEST_RETRY_S = 120.0
STEADY_S = 10.0
"""A device that opens, and fails again within this time, has not come back."""
MAX_HUNG_THREADS = 8

log = logging.getLogger(__name__)


class Worker:
    """Runs jobs in order. Unlike an executor's thread, a hung one does not keep the process."""

    def __init__(self, name: str, realtime: bool) -> None:
        self._realtime = realtime
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]
        self._jobs = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._work, name=name, daemon=True)
        self.thread.start()

    def _work(self) -> None:
        for job, future in iter(self._jobs.get, None):
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
            del job, future  # They may hold a whole clip.

    async def run(self, job: Callable[[], T], timeout_s: float | None = None) -> T:
        """The time-out is in real seconds on any clock. A job is run even if nobody waits."""
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()
        self._jobs.put((job, future))
        if self._realtime:
            # Not wait_for: on Python 3.11 it swallows a cancellation that comes with the result.
            async with asyncio.timeout(timeout_s):
                return await asyncio.wrap_future(future)
        # Virtual time must not run on past a device at work, and one job at a time is repeatable.
        return future.result(timeout_s)

    def retire(self) -> None:
        self._jobs.put(None)


class Link(Generic[D]):
    """A device that may be lost, and is then built anew, with back-off."""

    def __init__(
        self, name: str, build: Callable[[], D], ledger: Ledger, open_s: float = 10.0
    ) -> None:
        self.name = name
        self._build, self._ledger, self._open_s = build, ledger, open_s
        self._timeout_s = ledger.settings.supervision.call_timeout_s
        self._held: tuple[D, Worker] | None = None
        self._retired: list[Worker] = []
        self._retry_at_s = float("-inf")
        self._backoff_s = FIRST_RETRY_S
        self._opened, self._opened_s = False, 0.0
        ledger.standing.devices[name] = ""

    @property
    def up(self) -> bool:
        return self._opened

    @property
    def fault(self) -> str:
        return self._ledger.standing.devices[self.name]

    async def connect(self) -> bool:
        """Whether the device is there, after another try if one is due."""
        now_s = self._ledger.clock.monotonic()
        if self.up and self.fault and now_s >= self._opened_s + STEADY_S:
            self._ledger.standing.devices[self.name], self._backoff_s = "", FIRST_RETRY_S
            self._ledger.event("device_back", "info", f"{self.name} is back.", self.name)
        if self._held or now_s < self._retry_at_s:
            return self.up
        self._retired = [worker for worker in self._retired if worker.thread.is_alive()]
        if len(self._retired) >= MAX_HUNG_THREADS:
            return False
        self._held = self._build(), Worker(self.name, self._ledger.clock.realtime)
        with suppress(DeviceError):
            await self._run(lambda device: device.open(), self._open_s)
            self._opened, self._opened_s = True, self._ledger.clock.monotonic()
        return self.up

    async def call(self, job: Callable[[D], T], takes_s: float = 0.0) -> T:
        """Run a job on the device. Any fault loses the device, and raises `DeviceError`."""
        if not self.up:
            raise DeviceError(f"{self.name} is lost")
        return await self._run(job, takes_s)

    async def _run(self, job: Callable[[D], T], takes_s: float) -> T:
        held = self._held
        assert held is not None
        # On a virtual clock a wait costs no real time.
        limit_s = self._timeout_s + (takes_s if self._ledger.clock.realtime else 0.0)
        try:
            return await held[1].run(partial(job, held[0]), limit_s)
        except DeviceError as error:
            fault = str(error)
        except TimeoutError:
            fault = f"No answer within {limit_s:g} s. Unplug it and plug it in again."
        except Exception as error:  # A vendor's library may raise anything.
            log.exception("%s failed", self.name)
            fault = f"{type(error).__name__}: {error}. Check the device; the log has the details."
        if self._held is held:
            await self._lose(fault)
        raise DeviceError(f"{self.name}: {fault}")

    async def _lose(self, fault: str) -> None:
        if not self.fault:
            self._ledger.event("device_lost", "alarm", f"{self.name} is lost. {fault}", self.name)
        self._ledger.standing.devices[self.name] = fault
        self._retry_at_s = self._ledger.clock.monotonic() + self._backoff_s
        self._backoff_s = min(2 * self._backoff_s, LONGEST_RETRY_S)
        await self.close(timeout_s=min(self._timeout_s, 1.0))

    async def close(self, timeout_s: float | None = None) -> None:
        """Let go. If a call hangs, the device is closed whenever that call returns."""
        held, self._held, self._opened = self._held, None, False
        if held is None:
            return
        device, worker = held
        self._retired.append(worker)
        try:
            await worker.run(device.close, timeout_s or self._timeout_s)
        except Exception as error:
            log.warning("%s did not close: %r", self.name, error)
        finally:
            worker.retire()
