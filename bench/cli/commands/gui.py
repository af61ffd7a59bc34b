"""Open the window."""

from pathlib import Path
from typing import Annotated

import typer

from bench.cli import output

app = typer.Typer()


@app.command(rich_help_panel=output.CAMPAIGN, epilog=output.examples("gui", "gui valvebench-demo"))
def gui(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DIR", help="A campaign's folder. Without one, the start page."),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Watch and operate a campaign in a window. Closing it leaves the run untouched."""
    from bench.gui import watch

    running = watch(folder)
    if as_json:
        output.print_json({"running": running})
