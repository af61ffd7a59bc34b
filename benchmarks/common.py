"""What the benchmarks share."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def best_time_s(job: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print()
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(str(item) for item in row) + " |")
    print()
