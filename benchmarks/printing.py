"""The Markdown tables that the scripts print, and that `publish.py` puts into the manual."""

from collections.abc import Iterable, Mapping, Sequence

MARKS = {True: " ✓", False: "", None: " ?"}


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table, a row at a time."""
    for row in (header, ["---"] * len(header)):
        print(f"| {' | '.join(row)} |")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def print_grid(corner: str, columns: Mapping[str, Mapping[str, str]]) -> None:
    """Print columns that need not have the same rows, in the order in which those first come."""
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = ([name, *(column.get(name, "-") for column in columns.values())] for name in names)
    print_table([corner, *columns], rows)


def marked(gap: str, converged: bool | None) -> str:
    """Add the facet check's verdict: a tick if converged, and a question mark if inconclusive."""
    return gap + MARKS[converged]
