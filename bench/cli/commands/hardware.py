"""Commands: hardware."""

import typer

app = typer.Typer()
