"""States and actions in a scheduler's words."""

import numpy as np

from ..envs.model import Model

_FACTS_IN_A_SENTENCE = 8


def _listed(words: list[str], joint: str, most: int | None) -> str:
    if most is not None and len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return joint.join(words)


def describe_state(model: Model, state: np.ndarray, most: int | None = None, first: int = 0) -> str:
    """Put a state into a scheduler's words, with at most `most` facts, item `first` leading."""
    if not model.has_orders:
        return f"inventory {state[0]:g}, machine {'up' if state[1] else 'down'}"
    words = [
        f"{name} down"
        for name, up in zip(model.machine_names, state[model.up], strict=True)
        if not up
    ]
    for i in sorted(range(model.n_items), key=lambda i: i != first):
        name = model.item_names[i]
        late, left = max(-state[i], 0), state[model.order_work][i] - max(state[i], 0)
        facts = [f"{late:g} late"] * int(late > 0) + [f"{-left:g} ahead"] * int(left < 0)
        facts += [f"{left:g} due in {state[model.due_in][i]:g}"] * int(left > 0)
        words += [f"{name} {' and '.join(facts)}"] * bool(facts)
    return f"period {state[model.phase]:g}: {_listed(words, ', ', most) or 'no open work'}"


def describe_work(model: Model, work: np.ndarray, most: int | None = None) -> str:
    """Put an action into a scheduler's words."""
    if not model.has_orders:
        return f"obtain {work[0]:.3g}"
    done = zip(model.item_names, work.round(2), strict=True)
    words = [name if x == 1 else f"{x:g} {name}" for name, x in done if x]
    return _listed(words, " + ", most) or "idle"


def describe_decision(model: Model, state: np.ndarray, work: np.ndarray, item: int = 0) -> str:
    """Name a state and the action taken there, for a verdict that is about `item`."""
    where = describe_state(model, state, _FACTS_IN_A_SENTENCE, item)
    what = describe_work(model, work, _FACTS_IN_A_SENTENCE)
    return f'in the state "{where}", its action is "{what}"'
