"""How much sooner `best` comes within 0.1% of the optimum if it starts from the general agent.

The learning rate falls to 0 over a run, so each effort is a run of its own. All are reported up to
the first that reaches the target. The shops are the first draws of `small` on which the agent is
not within the target already.
"""

import argparse
import time
from itertools import count

from printing import print_table

import turnpike_gym as tg
from turnpike_gym.agents.isolation import isolated
from turnpike_gym.agents.recipes import learner_class, recipe
from turnpike_gym.agents.runs import Run, load_tensors
from turnpike_gym.agents.shipped import pretrained_run
from turnpike_gym.envs.interfaces import Model

TARGET, EFFORTS, ROUNDS = 0.001, (0.03, 0.1, 0.3, 1), 2
FIRST_SEED, MOST_ITEMS = 1_000, 2  # larger shops take long to score so often
USUAL_ROUNDS = 20  # fewer rounds of more work each allow the smallest efforts


def trained(model: Model, effort: float, origin: Run | None, seed: int) -> tuple[float, float]:
    """Return a run's gap and its CPU seconds."""
    changes = {"rounds": ROUNDS, "effort": effort * USUAL_ROUNDS / ROUNDS}
    kind, settings = (
        learner_class("best"),
        recipe("best", model, changes, origin and origin.settings),
    )
    with isolated():
        began, learner = time.process_time(), kind(model, settings, seed)
        if origin:
            learner.start_from(load_tensors(origin.agent)[0])
        for index in range(ROUNDS):
            learner.train_round(index)
        seconds = time.process_time() - began
    gap = tg.evaluate(kind.restore(model, settings, learner.weights())).gap
    return float("inf") if gap is None else gap, seconds


def ladder(model: Model, origin: Run | None, seed: int) -> list[str]:
    gaps = []
    for effort in EFFORTS:
        gap, seconds = trained(model, effort, origin, seed)
        gaps.append(f"{gap:.2%}")
        if gap <= TARGET:
            return [", ".join(gaps), f"{seconds:.1f}"]
    return [", ".join(gaps), "not reached"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", type=int, default=6)
    parser.add_argument("--seed", type=int, default=0)
    given, rows = parser.parse_args(), []
    generator = tg.load_suite("small").generator
    for name in map(str, count(FIRST_SEED)):
        if len(rows) == given.shops:
            break
        model = tg.load_model(generator(int(name)))
        if model.n_items > MOST_ITEMS or (gap := tg.evaluate("pretrained", model).gap) <= TARGET:
            continue
        origin, first = pretrained_run(model), f"{gap:.2%}"
        trained(model, 0.001, origin, given.seed)  # compiles
        rows.append(
            [name, first, *ladder(model, None, given.seed), *ladder(model, origin, given.seed)]
        )
    header = ["seed", "general agent", "gaps from scratch", "CPU s", "gaps from the agent", "CPU s"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
