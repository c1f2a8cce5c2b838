"""The README's table: learned and analytic policies on a shop and on a published problem."""

import tempfile

from printing import print_table

import turnpike_gym as tg
from turnpike_gym.analysis.reports.wording import gap_text
from turnpike_gym.baselines.network.rules import FAMILIES
from turnpike_gym.baselines.registry import Baselines
from turnpike_gym.baselines.shop.rules import RULES
from turnpike_gym.cli.common import working

PRESETS = {
    "crew": "`crew`, a shop with a shared operator",
    "criss-cross": "`criss-cross`, Harrison and Wein's queues",
}
ROWS = "the paper's match-up", "our learner", "Stable-Baselines3's PPO", "the best dispatching rule"


def column(preset: str) -> list[str]:
    with tempfile.TemporaryDirectory() as folder, working():
        ours, ppo = f"{folder}/best", f"{folder}/ppo"
        tg.train(preset, "best", seed=0, out=ours, report=False)
        tg.train(preset, "ppo", seed=0, out=ppo, report=False)
        rules = sorted({*RULES, *FAMILIES} & set(Baselines.of(tg.load_model(preset)).names()))
        rule = min(rules, key=lambda name: tg.evaluate(name, preset).average_cost)
        rows = tg.compare(preset, dict(zip(ROWS, ("match-up", ours, ppo, rule), strict=True))).rows
    return [f"{gap_text(row.evaluation)}, {row.facet.verdict}" for row in rows]


if __name__ == "__main__":
    print_table(["", *PRESETS.values()], zip(ROWS, *map(column, PRESETS), strict=True))
