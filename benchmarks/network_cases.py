"""The published test beds as networks, and variants of `factory`."""

import copy
import itertools
from typing import Any

import numpy as np

from turnpike_gym import load_instance

Network = dict[str, Any]
# Their optimum and the cost of their PPO, by the arrival rate and the second station's rate.
DAI_AND_GLUZMAN = {
    "criss-cross-0.3-1.5": ("0.671", "0.671"),
    "criss-cross-0.3-1": ("0.843", "0.844"),
    "criss-cross-0.6-1.5": ("2.084", "2.084"),
    "criss-cross-0.6-1": ("2.829", "2.833"),
    "criss-cross-0.9-1.5": ("9.970", "10.014"),
    "criss-cross-0.9-1": ("15.228", "16.513"),
}


def _preset(name: str) -> Network:
    return load_instance(name).model_dump(mode="json", exclude_none=True)


def published() -> dict[str, Network]:
    cases = {"tandem": _preset("tandem")}
    for cost, delay in itertools.product((4, 9), (1, 2, 3, 4)):
        case = cases[f"lost-sales-{cost}-{delay}"] = _preset("lost-sales")
        case["stocks"][0]["lost_cost"], case["activities"][0]["delay"] = cost, delay
    for late, fast in itertools.product((95, 495), (5, 10, 20)):
        case = cases[f"dual-sourcing-{late}-{fast}"] = _preset("dual-sourcing")
        case["stocks"][0]["backorder_cost"], case["activities"][1]["cost"] = late, fast
    for arrivals, second in itertools.product((0.3, 0.6, 0.9), (1.5, 1)):
        case = cases[f"criss-cross-{arrivals}-{second}"] = _preset("criss-cross")
        a, c, _, last = case["events"][0]["outcomes"]
        a["rate"], c["rate"], last["rate"] = arrivals, arrivals, second
    return cases


def factory(copies: int) -> Network:
    """Return copies of the preset.

    Each copy sends its overflow to the old mill of the next, so that they do not fall apart.
    """
    one, whole = _preset("factory"), {"stocks": [], "resources": [], "activities": [], "events": []}
    for k, (table, entries) in itertools.product(range(copies), whole.items()):
        for entry in copy.deepcopy(one[table]):
            entry["name"] += f"-{k}"
            for part in (entry, *entry.get("outcomes", ())):
                for field in part.keys() & {"takes", "gives", "arrivals"}:
                    part[field] = {f"{name}-{k}": x for name, x in part[field].items()}
            if "needs" in entry:
                entry["needs"] = [f"{r}-{(k + (r == 'old-mill')) % copies}" for r in entry["needs"]]
            entries.append(entry)
    return {"model": "network", **whole}


def harsh_factory() -> Network:
    """Return the preset at a third of its volume, with more and longer breakdowns."""
    network = _preset("factory")
    for machine in network["resources"]:
        up, down = machine["mean_up"], machine["mean_down"]
        machine.update(capacity=1, mean_up=0.8 * up, mean_down=2 * down)
    for activity in network["activities"]:
        activity["limit"] = 1
    for event in network["events"]:
        rates = np.array([outcome["rate"] for outcome in event["outcomes"]])
        chance, (none, one, *_) = rates @ np.arange(4) / rates.sum() / 3, event["outcomes"]
        event["outcomes"] = [none | {"rate": 1 - chance}, one | {"rate": chance}]
    return network
