"""``turnpike evaluate``."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..support.rounding import number
from .shared import options as option
from .shared.common import AsJson, Seed, say, show_json, show_table

if TYPE_CHECKING:
    from ..analysis.running.evaluation import Evaluation


def evaluate(
    instance: option.EnvironmentName,
    policy: option.PolicyName,
    seed: Seed = 0,
    periods: option.Periods = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Simulate even where an exact answer exists.")
    ] = False,
    no_proof: option.NoProof = False,
    continuous: option.Continuous = False,
    sample: option.Sample = False,
    fields: option.Fields = None,
    as_json: AsJson = False,
) -> None:
    """Measure a policy's long-run cost and gap, and show where it loses."""
    from .. import api
    from .shared.first import KEEPS, cost_first, cost_line

    show = partial(show_evaluation, policy, as_json)
    with cost_first(lambda x: [cost_line(x)], show, f"{KEEPS}, and --no-proof skips the proof."):
        opened = option.read_environment(instance, fields)
        result = api.evaluate(
            policy,
            opened,
            seed=seed,
            periods=periods,
            simulate=simulate,
            proof=not no_proof,
            continuous=continuous or None,
            deterministic=not sample,
        )
    show(result)


def show_evaluation(policy: str, as_json: bool, result: "Evaluation", **more: Any) -> None:
    from ..analysis.reports import wording

    if as_json:
        return show_json({"policy": policy, **result.as_dict(), **more})
    if not result.stable:
        return say(f"{policy} is {result.method}. It has no finite cost.")
    say(f"{wording.cost_name(result).capitalize()}: {wording.cost_text(result)}")
    say(f"  {result.method}")
    if result.reference_kind and (result.gap is not None or result.exact):
        reference = f"the {result.reference_kind} of {wording.reference_text(result)}"
        say(f"Gap: {wording.gap_text(result)}, against {reference}")
    for name, value in result.statistics.items():
        say(f"{name.replace('_', ' ').capitalize()}: {number(value, digits=4)}")
    if result.losses:
        show_table(*wording.loss_table(result.losses), "\nWhere it loses most:")
