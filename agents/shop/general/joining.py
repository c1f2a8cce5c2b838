"""Many small shops as one, so that a window of training plays them all at once."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from statistics import fmean

from ....envs.shop.instance import Shop


def side_by_side(shops: list[Shop]) -> Shop:
    """Join shops of one cycle. Each one's costs are put in units of its own mean weight."""
    machines, resources, items = [], [], []
    for index, shop in enumerate(shops):
        tag, unit = f"{index}.", fmean(item.weight for item in shop.items)
        machines += [each.model_copy(update={"name": tag + each.name}) for each in shop.machines]
        resources += [each.model_copy(update={"name": tag + each.name}) for each in shop.resources]
        for item in shop.items:
            changes = {
                "name": tag + item.name,
                "machine": tag + item.machine,
                "needs": tuple(tag + name for name in item.needs),
                "weight": item.weight / unit,
                "holding_cost": shop.option(item, "holding_cost") / unit,
                "build_ahead": shop.option(item, "build_ahead"),
                "strict_release": shop.option(item, "strict_release"),
            }
            items.append(item.model_copy(update=changes))
    return Shop(
        cycle=shops[0].cycle,
        machines=tuple(machines),
        resources=tuple(resources),
        items=tuple(items),
    )


def joined(draw: Callable[[], Shop], count: int) -> Iterator[Shop]:
    """Draw shops, and join them whenever there are `count` of one cycle.

    Those without resources are kept apart, since they take half the time to play.
    """
    waiting: dict[tuple[int, bool], list[Shop]] = defaultdict(list)
    while True:
        shop = draw()
        waiting[kind := (shop.cycle, bool(shop.resources))].append(shop)
        if len(waiting[kind]) == count:
            yield side_by_side(waiting.pop(kind))
