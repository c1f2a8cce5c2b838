"""What is proven of a solved instance for policies that may do fractional work."""

import contextlib

from ..envs.interfaces import Model
from ..support import deadline
from ..support.highs import SolverError
from .bound import sddp_bound
from .models import load_of, solver_of
from .optimum import solve_optimum
from .tolerances import cost_size

SUPPORTED = 0.01  # of the optimum. Prices that miss it by more have no facet worth the name.
_SAVING = 2.5e-3  # of the optimum, and half of the loss that a check allows by default


def price_bound(model: Model) -> float:
    """Return the lower bound that the supporting prices prove."""
    return solver_of(model).price_bound()


def price_slack(model: Model) -> float:
    """Return by how much the prices' bound misses the optimum: the optimal policy's mean loss."""
    return max(solve_optimum(model).cost - price_bound(model), 0.0)


def prices_support(model: Model) -> bool:
    """Tell whether the prices come close enough to the optimum to define its facet."""
    size = cost_size(solve_optimum(model).cost, model)
    return model.convex and price_slack(model) <= SUPPORTED * size


def fractions_may_pay(model: Model) -> bool:
    """Tell whether fractional work may beat the optimum by enough to matter to a gap."""
    cost = solve_optimum(model).cost
    saving = _SAVING * cost_size(cost, model)
    return not prices_support(model) or cost - proven_bound(model) > saving


@deadline.remembered(16)
def proven_bound(model: Model) -> float:
    """Return the best of the bounds from prices, mean flows and SDDP. None has sampling error."""
    optimum = solve_optimum(model)
    bound, size = max(price_bound(model), load_of(model).floor()), cost_size(optimum.cost, model)
    if optimum.cost - bound > solver_of(model).enough_slack() * size:
        with contextlib.suppress(deadline.OutOfTime):
            if (cut := sddp_bound(model)) is not None:
                bound = max(bound, cut)
    if bound > optimum.cost + optimum.error + 1e-6 * size:
        raise SolverError(
            f"the lower bound {bound:.9g} contradicts the optimum {optimum.cost:.9g}, so neither "
            "is reported; costs or chances that span many powers of ten can cause this"
        )
    return min(bound, optimum.cost)
