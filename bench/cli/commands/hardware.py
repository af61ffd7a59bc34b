"""Commands: check the devices, and write the firmware out."""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli import output

app = typer.Typer()


@app.command(
    rich_help_panel=output.HARDWARE,
    epilog=output.examples("firmware --out sketch", "firmware --out sketch-b --identity B"),
)
def firmware(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write the sketch in.")],
    identity: Annotated[
        str, typer.Option(metavar="NAME", help="The name by which the settings find this board.")
    ] = "A",
    as_json: output.JsonFlag = False,
) -> None:
    """Write out the Arduino sketch for one switch board."""
    from drivers.firmware.sketch import write_sketch

    sketch = write_sketch(out, identity)
    if as_json:
        output.print_json({"sketch": sketch, "identity": identity})
    else:
        output.say(f"Wrote the sketch for board {identity}: {sketch}")
        output.say("Open it in the Arduino IDE, choose Arduino Uno and its port, and upload.")
