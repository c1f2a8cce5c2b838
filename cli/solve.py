"""``turnpike solve``."""

from typing import TYPE_CHECKING, Annotated

import typer

from ..support.rounding import DOWN, UP, number, plain
from .shared.common import AsJson, say, show_json, show_table
from .shared.options import Fields, InstanceName, read_model

if TYPE_CHECKING:
    from ..analysis.scoring.solving import Solved
    from ..envs.interfaces import Model


def solve(
    instance: InstanceName,
    time_limit: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Stop about then, with the best interval so far."),
    ] = None,
    fields: Fields = None,
    as_json: AsJson = False,
) -> None:
    """Find the optimal long-run cost, or an interval that holds it."""
    from .. import api
    from .shared.first import KEEPS, cost_first

    def tell(solved: "Solved") -> list[tuple[str, str]]:
        if solved.exact:
            return [("Optimal cost per period", plain(solved.average_cost, 7))]
        return [(f"Cost per period of {solved.policy}", number(solved.average_cost, solved.ci95))]

    with cost_first(tell, lambda solved: _show(model, solved, as_json), f"{KEEPS}."):
        model = read_model(instance, fields)
        solved = api.solve(model, time_limit=time_limit)
    _show(model, solved, as_json)


def _show(model: "Model", solved: "Solved", as_json: bool) -> None:
    from ..analysis.facet.ranges import at_most
    from ..analysis.models import details_of

    if as_json:
        return show_json(solved.as_dict())
    above = (solved.average_cost if solved.exact else solved.ci95[1]) - solved.lower_bound
    gap = at_most(None if solved.exact and (solved.gap or 0) > 1 else solved.gap, above)
    if solved.exact:
        cost = plain(solved.average_cost, 7)
        error = (solved.error_bound or 0) + abs(float(cost) - solved.average_cost)
        say(f"Optimal cost per period: {cost}")
        say(f"  exact to within {plain(error, 1, UP)}, by {solved.method}")
        say(f"Lower bound: {plain(solved.lower_bound, 7, DOWN)}")
        say(f"  so no policy, not even with fractional work, saves more than {gap}")
    else:
        ends = plain(solved.lower_bound, 5, DOWN), plain(solved.ci95[1], 5, UP)
        say(f"The optimum is between {ends[0]} and {ends[1]}.")
        method, *reasons = solved.method.split("; ")
        sure = f", at {solved.confidence:.0%} confidence" * (solved.confidence < 1)
        say(f"  lower bound{sure}: {method}")
        say(f"  best known policy: {solved.policy}, at {number(solved.average_cost, solved.ci95)}")
        say(f"  that policy is within {gap} of optimal")
        say(f"  not exact, as {'; '.join(reasons)}")
    say(f"Load of the bottleneck: {solved.load:.1%}\n")
    for piece in details_of(model).account(solved.details) if solved.details else ():
        if isinstance(piece, str):
            say(piece)
        else:
            show_table(*piece)
