"""What several of the plan commands share."""

from collections.abc import Iterable
from typing import Annotated

import typer

from bench.cli import output

ThresholdFlag = Annotated[
    float | None, typer.Option("--threshold", help="The reading at which a unit has failed.")
]
DropFlag = Annotated[
    float | None,
    typer.Option(
        "--drop",
        help="The share of its starting level that a failed unit has lost.",
        show_default="the campaign's, or 0.6",
    ),
]
ValvesFlag = Annotated[
    list[str] | None,
    typer.Option("--valve", metavar="NAME", help="Only this valve or unit. May be repeated."),
]


def given(flags: dict[str, float | None]) -> dict[str, float]:
    return {name: value for name, value in flags.items() if value is not None}


def warn_all(warnings: Iterable[str]) -> None:
    for warning in dict.fromkeys(warnings):
        output.warn(warning)


def headed(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title
