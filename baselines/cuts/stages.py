"""A model's cycle as a ring of stages, each linear in the state.

A *point* is a vector that begins with the positions and ends with a constant 1. Limits and amounts
are rows to multiply it by. In a stage, work is chosen and added to the positions, they are charged,
and a random matrix gives the next stage's point. What is seen before a decision is kept apart, as a
number: by default with one bit for each machine that is up.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...envs.kinds import Aspect
from ..prices.minima import supply_matrix

Array = np.ndarray
JOLTED = 0.05  # the share of passes that begin further out


class Stage(NamedTuple):
    """One stage. An item that is charged in it has at most one activity that can run."""

    due: Array  # (items, size) taken off the positions before they are charged
    charged: bool
    limit: Array  # (2, activities, size) with the activity's machine down, and up
    ends_period: bool  # and so draws the machines' next states
    moves: Array  # (outcomes, size, size)
    chances: Array  # (outcomes,)


class Ring(NamedTuple):
    """All stages, as compiled code reads them. The last one ends the cycle."""

    due: Array  # (stages, items, size)
    weight: Array  # (stages, items)
    holding: Array  # (stages, items)
    limit: Array  # (stages, 2, activities, size)
    periods: Array  # (stages,) 1 where a stage ends a period
    switch: Array  # (stages, machine states, machine states) chances
    moves: Array  # (outcomes, size, size)
    chances: Array  # (outcomes,)
    first_outcome: Array  # (stages + 1,)
    room: Array  # (items, size) the most work below the ceiling
    item: Array  # (activities,)
    machine: Array  # (activities,)
    cost: Array  # (activities,)
    uses: Array  # (capacities, activities)
    capacity: Array  # (stages, machine states, capacities, size)
    entry: Array  # (stages, machine states, size) added to the point when a stage begins
    forced: Array  # (stages,) whether the work is no choice of the policy's
    actions: Array  # (actions, activities) the choices in whole units, if they are listed
    fixed: float  # charged in each period, so that none costs less than 0


class Stages(Aspect):
    """A model in linear form. This class itself stands for a model that has none.

    Attributes
    ----------
    tilt
        The power that is taken of the machines' chances, to steer passes to rare states.
    """

    tilt = 0.6

    def stages(self) -> list[Stage]:
        """List the stages, or none if the model is too large for cuts."""
        return []

    def room(self) -> Array:
        """(items, size) The most work that the ceilings allow."""
        raise NotImplementedError

    def last_points(self) -> Array:
        """(rows, size) Rows that are at least 0 at every point that the last stage can leave."""
        raise NotImplementedError

    def actions(self) -> Array:
        """(actions, activities) The choices in whole units, where there are few."""
        return np.zeros((0, len(self.model.item_of)))

    def cost_unit(self) -> float:
        return float(max(self.model.weight.max(), self.model.holding_cost.max())) or 1.0

    def disturb(self, position: Array, rng: np.random.Generator) -> None:
        """Now and then, move the positions from which a pass begins."""
        if rng.random() < JOLTED:
            depth = rng.exponential(2, len(position)) * (rng.random(len(position)) < 0.5)
            position -= np.ceil(self.model.mean_work * depth)

    def ring(self) -> Ring:
        """Lay the stages out, with costs in multiples of `cost_unit`."""
        model, stages, machines = self.model, self.stages(), self.model.tables.machines
        chance_up = np.column_stack([machines["repair"], machines["survive"]])
        switch = reduce(np.kron, [np.column_stack([1 - up, up]) for up in chance_up[::-1]])
        charged = np.array([[stage.charged] for stage in stages]) / (unit := self.cost_unit())
        shape, constant = (len(stages), len(switch)), np.eye(self.room().shape[1])[-1]
        capacity = np.outer(np.concatenate([machines["capacity"], model.capacity]), constant)
        return Ring(
            due=np.array([stage.due for stage in stages]),
            weight=charged * model.weight,
            holding=charged * model.holding_cost,
            limit=np.array([stage.limit for stage in stages]),
            periods=np.array([float(stage.ends_period) for stage in stages]),
            switch=np.array([switch if s.ends_period else np.eye(len(switch)) for s in stages]),
            moves=np.concatenate([stage.moves for stage in stages]),
            chances=np.concatenate([stage.chances for stage in stages]),
            first_outcome=np.cumsum([0, *(len(stage.chances) for stage in stages)]),
            room=self.room(),
            item=model.item_of,
            machine=model.machine_of[model.item_of],
            cost=model.tables.activities["cost"] / unit,
            uses=np.ascontiguousarray(supply_matrix(model)[:, model.item_of]),
            capacity=np.tile(capacity, (*shape, 1, 1)),
            entry=np.zeros((*shape, len(constant))),
            forced=np.zeros(len(stages), bool),
            actions=self.actions(),
            fixed=0.0,
        )
