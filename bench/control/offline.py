"""Carry out the waiting commands of a campaign that has no engine."""

from pathlib import Path

from bench.control.handler import CommandHandler
from bench.state.forecasts import Forecasts, logs_of, outdated, readings_in
from bench.state.recorder import Recorder
from bench.state.recording import adopt
from bench.state.resume import bound_lost_cycles
from bench.store.writer import Store
from drivers.clock import SystemClock, VirtualClock


def serve_commands(folder: Path) -> None:
    """The caller holds the folder's lock."""
    with Store(folder) as store:
        settings = store.settings()
        # Virtual time stands still while no engine runs.
        clock = VirtualClock(epoch_utc=store.standing().utc) if settings.virtual else SystemClock()
        recorder = Recorder(store, settings, clock, supervising=False)
        bound_lost_cycles(recorder, settings)
        CommandHandler(recorder, engine_running=False).serve()
        if any(valve.stale for valve in recorder.valves):
            forecasts, logs = Forecasts.of(store, settings), logs_of(store)
            for valve in outdated(recorder.valves, forecasts.together):
                forecast = forecasts.after(valve, recorder.valves, logs)
                adopt(recorder, valve, forecast, readings_in(logs[valve.id]))
