"""The single machine under perfect information: one linear program for a window."""

import numpy as np

from ....envs.interfaces import OfModel
from ....envs.items.model import ItemModel
from ....support.jit import compiled
from ..window import Window, WindowProgram
from .paths import Events, Learn, Path, PerfectInformation, Relaxed

STOCK_PERIODS = 4  # of mean demand, kept by the reference


@compiled
def _keep_stock(levels: np.ndarray, limit: np.ndarray, due: np.ndarray) -> np.ndarray:
    position, now = np.empty((1, len(due)), np.float32), 0.0
    for t in range(len(due)):
        for activity, level in enumerate(levels):
            now += min(max(level - now, 0.0), limit[activity, t])
        position[0, t] = now = now - due[t]
    return position


class _KeepStock(OfModel):
    """A base-stock rule, which has nothing to learn."""

    model: ItemModel

    def positions(self, path: Path) -> np.ndarray:
        model, (limit, _, due) = self.model, path.events
        cost = model.tables.activities["cost"]  # a dear source waits for a deeper backlog
        periods = STOCK_PERIODS - (cost - cost.min()) / max(model.weight[0], 1e-9)
        return _keep_stock(np.rint(periods * model.mean_work[0]), limit, due[0])

    def arrays(self) -> list[np.ndarray]:
        return []

    def renew(self) -> "_KeepStock":
        return self

    def follow(self, path: Path) -> tuple[np.ndarray, Learn]:
        return self.positions(path), lambda slope, pace: None


class MachinePerfectInformation(PerfectInformation):
    precision = np.float64  # demand is read off positions

    def events(self, states: np.ndarray, limit: np.ndarray, work: np.ndarray | float) -> Events:
        due = np.rint(work - np.diff(states[self.model.position]))
        beyond_reach = 2 * (self.highest_start(due.size) + due.size * self.model.most)
        return Events(limit=limit, ceiling=np.full(due.shape, beyond_reach), due=due)

    def pupil(self, rng: np.random.Generator) -> _KeepStock:
        return _KeepStock(self.model)

    def rule(self, arrays: list[np.ndarray]) -> _KeepStock:
        return _KeepStock(self.model)

    def solve(self, events: Events, slope: np.ndarray, rounds: int) -> Relaxed:
        window, periods = Window._make(field.T.astype(float) for field in events), slope.size
        plan = WindowProgram.path(self.model, periods).solve(window, slope=slope.T.astype(float))
        assert plan is not None  # doing nothing is a plan
        unshared = np.zeros((0, periods))  # there are no resources to price
        return Relaxed(position=plan.position.T, prices=plan.prices.T.copy(), multipliers=unshared)

    def work_value(self, events: Events, solved: Relaxed) -> float:
        margin = solved.prices - self.model.tables.activities["cost"][:, None]
        return float(np.vdot(events.limit, np.maximum(margin, 0)))

    def highest_start(self, periods: int) -> np.ndarray:
        return np.array([periods * self.model.distribution(0, "work")[0].max()])

    def unreached_stock(self) -> np.ndarray:
        return np.full(1, np.inf)

    def size(self) -> float:
        return 50  # the general solver is that much slower
