"""Commands: gui."""

import typer

app = typer.Typer()
