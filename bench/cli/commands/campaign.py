"""Commands: campaign."""

import typer

app = typer.Typer()
