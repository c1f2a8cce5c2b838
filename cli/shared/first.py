"""The cost first: a command shows each cost as it is found, and Ctrl-C keeps what there is."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from ...analysis.reports.wording import cost_name, cost_text
from ...analysis.running.evaluation import Evaluation
from ...analysis.scoring import interim
from ...support import progress
from .common import say
from .interrupts import last_words

KEEPS = "The proof follows. Ctrl-C keeps the cost"


def cost_line(result: Evaluation, policy: str = "") -> tuple[str, str]:
    name = cost_name(result).capitalize() + f" of {policy}" * bool(policy)
    return name, cost_text(result)


@contextmanager
def cost_first(
    tell: Callable[[Any], Iterable[tuple[str, str]]], keep: Callable[[Any], None], then: str
) -> Iterator[None]:
    """Work as in `working`, with an ear for interim results.

    Parameters
    ----------
    tell
        Gives the costs in such a result, each after its name. One with a new name is shown.
    keep
        Prints the latest result as the command's output, after Ctrl-C.
    then
        Is said once, after the first cost.
    """
    latest: list[Any] = []
    told, output = set(), sys.stdout

    def take(result: Any) -> None:
        for name, cost in tell(result):
            if name not in told:
                progress.remark(f"{name}: {cost}")
                told.add(name)
        if then and not latest:
            progress.remark(then)
        latest[:] = [result]

    def interrupted() -> None:
        end_progress()
        if latest:
            with redirect_stdout(output):
                keep(latest[0])
            say("Stopped before the end; the figures so far are kept.", stderr=True)

    with (
        progress.on_stderr() as end_progress,
        last_words(interrupted),
        redirect_stdout(sys.stderr),
        interim.taken_by(take),
    ):
        yield
