"""The lower bound of any instance, with a baseline as the reference of its penalty."""

from functools import lru_cache

from ...baselines.models import baselines_of
from ...envs.interfaces import Model
from ...envs.loading import InstanceLike, load_model
from ...solvers.bound import check_request, find_bound
from ...solvers.interfaces import Relaxation
from ...solvers.models import relaxation_of
from ...solvers.relaxation.bound import Bound
from ...support import progress


@lru_cache(maxsize=16)
def _relaxation(model: Model) -> Relaxation:
    return relaxation_of(model, baselines_of(model).reference_rule)


def lower_bound(
    model: InstanceLike | Model,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    effort: float = 1.0,
) -> Bound:
    """Return a bound below the long-run average cost of every policy, at 99% confidence.

    Parameters
    ----------
    model
        Anything that `load_model` accepts.
    time_limit
        Seconds. The work is cut to fit, which loosens the bound and leaves it valid.
    seed
        Of the paths and the networks. Do not keep the best of several seeds: that is not covered
        by the confidence.
    effort
        The amount of work, as a multiple of the default.

    Notes
    -----
    A bound that was not cut short is kept in the user's cache folder, and returned from there.
    """
    model = load_model(model)
    check_request(model, seed, time_limit, effort)
    with progress.task("Proving a lower bound (usually 1 to 5 minutes, and then cached)"):
        return find_bound(_relaxation(model), time_limit, seed, effort)
