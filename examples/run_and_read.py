"""Run a simulated campaign from Python, and read its results."""

import tempfile
from pathlib import Path

from bench import Campaign, load_settings, run_campaign

settings = load_settings(Path(__file__).with_name("quick.toml"))

with tempfile.TemporaryDirectory() as folder:
    run_campaign(settings, folder, on_event=lambda event: print(event.message))
    with Campaign(folder) as campaign:
        for valve in campaign.valves():
            first, *_, last = campaign.measurements(valve.id)
            print(
                f"{valve.name}: {first.compliance_mm_per_n:.1f} mm/N when new, "
                f"{last.compliance_mm_per_n:.1f} mm/N after {last.cycles:,} cycles"
            )
