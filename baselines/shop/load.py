"""A shop's bottlenecks: machines, resources, release windows, and these together."""

import numpy as np

from ...envs.shop.model import ShopModel
from ...support.errors import OverloadError
from ..load import ItemLoad
from .joint_load import Overload, joint_overload

_NAMES_SHOWN = 8


def _resource_supply(model: ShopModel, resource: int) -> float:
    """Return the mean use that a resource can be put to, given that its machines fail."""
    machines_up = np.ones(1)
    for uptime in model.uptime[np.unique(model.machine_of[model.needs[resource]])]:
        machines_up = np.convolve(machines_up, [1 - uptime, uptime])
    return float(machines_up @ np.minimum(np.arange(len(machines_up)), model.capacity[resource]))


def _listed(kind: str, names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return f"{kind}{'s' if len(names) > 1 else ''} {shown}{more}"


def _describe(model: ShopModel, overload: Overload) -> str:
    shop = model.instance
    culprits = _listed("machine", [model.machine_names[j] for j in overload.machines])
    if overload.resources:
        resources = _listed("resource", [shop.resources[r].name for r in overload.resources])
        culprits += f" and {resources} together"
    if model.strict_release[overload.items].any():
        culprits += ", under strict_release,"
    items = _listed("item", [model.item_names[i] for i in overload.items])
    return (
        f"{culprits} cannot keep up with demand: the load from {items} is at least "
        f"{overload.load:.1%} of what can be done in the periods that allow it, and must be below "
        "100%"
    )


class ShopLoad(ItemLoad):
    model: ShopModel

    def demands(self) -> dict[str, tuple[float, float]]:
        model, shop, work = self.model, self.model.instance, self.model.mean_work
        table = {
            f"machine {name!r}": (work[members].sum(), uptime * model.cycle)
            for name, members, uptime in zip(
                model.machine_names, model.members, model.uptime, strict=True
            )
        }
        for r, resource in enumerate(shop.resources):
            supply = _resource_supply(model, r) * model.cycle
            table[f"resource {resource.name!r}"] = (work[model.needs[r]].sum(), supply)
        earliest = np.array([item.release.low for item in shop.items])
        for i in np.flatnonzero(model.strict_release):
            window = model.cycle - shop.items[i].release.mean
            supply = window * model.uptime[model.machine_of[i]]
            table[f"item {model.item_names[i]!r}, under strict_release,"] = (work[i], supply)
            # Those that cannot start earlier than this one share the rest of the cycle.
            first, machine = shop.items[i].release.low, model.machine_of[i]
            members = model.members[machine]
            late = members[model.strict_release[members] & (earliest[members] >= first)]
            name = f"machine {model.machine_names[machine]!r}, under strict_release"
            table[f"{name} from period {first},"] = (
                work[late].sum(),
                (model.cycle - first) * model.uptime[machine],
            )
        return table

    def check(self) -> None:
        super().check()
        if overload := joint_overload(self.model):
            raise OverloadError(_describe(self.model, overload))

    def queue_moments(self, item: int, competing: np.ndarray) -> tuple[float, float]:
        model, spread, machine = self.model, self.model.work_variance, self.model.machine_of[item]
        failures = self.supply_variance(machine)
        window = model.cycle - model.strict_release[item] * np.dot(*model.law(item, "release"))
        queues = [
            (model.machine_of == machine, model.uptime[machine] * model.cycle),
            (np.arange(model.n_items) == item, model.uptime[machine] * window),
        ]
        for r in np.flatnonzero(model.needs[:, item]):
            queues.append((model.needs[r], _resource_supply(model, int(r)) * model.cycle))
        moments = [
            (
                max(supply - model.mean_work[members & competing].sum(), 1e-9),
                spread[members & competing].sum() + failures,
            )
            for members, supply in queues
        ]
        slack, variance = max(moments, key=lambda pair: (pair[1] + 1e-6) / pair[0])
        return float(slack), float(variance)
