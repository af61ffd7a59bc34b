"""Commands: plan."""

import typer

from bench.cli import output
from bench.cli.commands.plan import conveyor, life, replacement, route, voltage

app = typer.Typer(
    help="Turn forecasts into decisions: replacement, life statistics, voltage and routing.",
    epilog=output.examples("plan replacement --example", "plan life run-8V run-12V"),
    no_args_is_help=True,
)
for module in (replacement, life, voltage, route, conveyor):
    app.add_typer(module.app)
