"""``turnpike facet``."""

from typing import Annotated, Any

import typer

from ..support.rounding import DOWN, UP, percent, plain
from .evaluate import show_evaluation
from .shared import options as option
from .shared.common import AsJson, Seed, say, show_json, show_table


def facet(
    instance: option.EnvironmentName,
    policy: option.PolicyName,
    distance: Annotated[
        float | None, typer.Option(help="A period further than this is off the facet. [0.05]")
    ] = None,
    max_off_facet: Annotated[
        float | None, typer.Option(help="The share of periods that may be off it. [0.01]")
    ] = None,
    max_loss: Annotated[
        float | None, typer.Option(help="The loss allowed, as a share of the optimum. [0.005]")
    ] = None,
    seed: Seed = 0,
    periods: option.Periods = None,
    continuous: option.Continuous = False,
    sample: option.Sample = False,
    fields: option.Fields = None,
    as_json: AsJson = False,
) -> None:
    """Check whether a policy converges to the von Neumann facet."""
    from .. import api
    from ..analysis.facet.verdict import UNCHECKED
    from ..analysis.reports import wording
    from .shared.first import KEEPS, cost_first, cost_line

    def keep(cost: Any) -> None:
        unchecked = {key: x for key, x in UNCHECKED.as_dict().items() if key != "exact"}
        show_evaluation(policy, as_json, cost, **unchecked)

    given = {"distance": distance, "max_off_facet": max_off_facet, "max_loss": max_loss}
    limits = {name: value for name, value in given.items() if value is not None}
    with cost_first(lambda cost: [cost_line(cost)], keep, f"{KEEPS}."):
        opened = option.read_environment(instance, fields)
        check = api.check_facet(
            policy,
            opened,
            seed=seed,
            periods=periods,
            continuous=continuous or None,
            deterministic=not sample,
            **limits,
        )
    if as_json:
        return show_json({"policy": policy, **check.as_dict()})
    say(f"Verdict: {check.verdict}\n  {check.note}")
    if not check.starts:
        return None
    kind = "exact" if check.exact else "estimated, with its 95% interval"
    say(f"Value loss per period: {wording.loss_text(check)} ({kind})")
    if check.off_facet is not None:
        say(f"Periods off the facet: {percent(check.off_facet, check.off_facet_ci95)}")
        say(f"Mean distance to the facet: {plain(check.distance or 0, 4)}")
    bound = plain(check.lower_bound or 0, 7, DOWN)
    slack = plain((check.lower_bound or 0) + (check.slack or 0) - float(bound), 2, UP)
    say(f"Lower bound: {bound}, at most {slack} below the optimum")
    show_table(*wording.start_table(check), "\nAfter the transient, estimated:")
    if check.splits:
        show_table(*wording.split_table(check))
