"""A test that a lab might keep: its settings, tried on the simulated bench with pytest."""

from pathlib import Path

from bench import Settings, SimulatedBench, load_settings, run_campaign


def test_an_overheating_valve_is_switched_off_and_the_other_goes_on(tmp_path):
    plan = load_settings(Path(__file__).with_name("quick.toml")).model_dump()
    plan["end"]["cycles"] = 12_000
    plan["simulation"]["faults"] = [{"kind": "overheat", "target": "valve V1", "at_hours": 1}]
    settings = Settings.model_validate(plan)
    bench, while_tripped = SimulatedBench(settings), []

    def look(snapshot):
        if snapshot.valves[0].state == "tripped":
            while_tripped.append((bench.world.driven("V1"), bench.world.driven("V2")))

    end = run_campaign(settings, tmp_path, devices=bench.devices, on_period=look)

    assert while_tripped[-1] == (False, True)
    assert [valve.state for valve in end.valves] == ["completed", "completed"]
