"""Commands: pneumatic."""

import typer

app = typer.Typer()
