"""A lower bound on the optimum of a model of any size.

It is the best of four: the cost of the mean flows (the fluid model), a bound from the model's
structure, the bound that stochastic dual dynamic programming (SDDP) proves where the model is small
enough, and an information relaxation. Only the last has a sampling error.
"""

import math
from contextlib import suppress
from time import perf_counter

from ..envs.interfaces import Model
from ..support.deadline import OutOfTime, within
from ..support.errors import InputError, TooLargeError
from ..support.threads import side_by_side
from .cuts.decomposition import PROVING_FUTURES, decompose, search_cuts
from .interfaces import Proof, Relaxation
from .load import check_load
from .models import load_of, solver_of, stages_of
from .relaxation.bound import Bound, bound_entry, combine, load_bound, save_bound

CONFIDENCE = 0.99
_TO_BEAT_CUTS = 0.9999  # SDDP is nearly tight, so a sample above it is most likely noise
MAX_CELLS = 250_000  # items times the periods of a cycle
MAX_CYCLE = 1_000
MAX_EFFORT = 100
_TIME_FOR_STRUCTURE, _TIME_FOR_CUTS = 0.5, 0.4  # shares of a time limit
MOST_PARTS = 8  # a model with more parts shares out the sampled futures of this many


def sddp_bound(
    model: Model, seed: int = 0, effort: float = 1.0, seconds: float = math.inf
) -> float | None:
    """Return the bound that SDDP proves, or None if a part is too large for it."""
    parts = [stages_of(part.model) for part in model.parts]
    if not all(part.fits() for part in parts):
        return None
    futures = PROVING_FUTURES * effort * min(1, MOST_PARTS / len(parts))
    if (futures, seed, seconds) == (PROVING_FUTURES, 0, math.inf):  # these cuts are cached
        return sum(side_by_side(lambda part: decompose(part, PROVING_FUTURES).bound, parts))
    each = seconds / len(parts)
    return sum(side_by_side(lambda part: search_cuts(part, futures, seed, each).bound, parts))


def check_request(
    model: Model, seed: int = 0, time_limit: float | None = None, effort: float = 1.0
) -> None:
    """Refuse a bound that cannot be had, before any work is done."""
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"the time limit must be above 0 seconds, got {time_limit}")
    if not 0 < effort <= MAX_EFFORT:
        raise InputError(f"effort must be above 0 and at most {MAX_EFFORT}, got {effort}")
    if seed < 0:
        raise InputError(f"seed must not be negative, got {seed}")
    check_load(model)
    if model.cycle > MAX_CYCLE or model.cycle * model.n_items > MAX_CELLS:
        raise TooLargeError(
            f"a cycle of {model.cycle:,} periods with {model.n_items:,} items is past the lower "
            f"bound's limits of {MAX_CYCLE:,} periods and {MAX_CELLS:,} periods times items"
        )


def find_bound(relaxation: Relaxation, time_limit: float | None, seed: int, effort: float) -> Bound:
    """Return the bound that ``lower_bound`` describes, from the user's cache folder if it can."""
    entry = bound_entry(model := relaxation.model, seed, effort)
    if kept := load_bound(relaxation, entry):
        return kept
    began = perf_counter()
    deadline, structure, whole = math.inf if time_limit is None else began + time_limit, None, None
    with suppress(OutOfTime), within(time_limit and _TIME_FOR_STRUCTURE * time_limit):
        structure = solver_of(model).structure_bound()
        whole = solver_of(model).whole_unit_bound(min(effort, ((time_limit or math.inf) / 60) ** 2))
    if structure and structure.loss:
        return Bound.proving(structure, perf_counter() - began)
    cut = None
    if any(stages_of(part.model).converges() for part in model.parts):
        cut = sddp_bound(model, seed, effort, _TIME_FOR_CUTS * (deadline - began))
    proofs = [Proof(floor := load_of(model).floor(), "the cost of the mean flows")]
    proofs += [] if cut is None else [Proof(cut, "stochastic dual dynamic programming")]
    proven, method, _ = max([*proofs, structure or proofs[0]], key=lambda proof: proof.bound)
    effort *= relaxation.effort_beside_proof() if proven > floor or whole else 1
    confidence = CONFIDENCE if cut is None else _TO_BEAT_CUTS
    sampled = relaxation.sample(seed, effort, deadline)
    mean, error, margin = combine(sampled.samples, confidence)
    value, method = max(
        (proven, f"{method}, with no sampling error"),
        (mean - margin, "information relaxation with a learned penalty"),
        key=lambda pair: pair[0],
    )
    fractional = value
    if whole and whole.bound > value:
        value, proven, method = whole.bound, whole.bound, f"{whole.method}, with no sampling error"
    bound = Bound(
        value=value,
        fractional=fractional,
        estimate=max(proven, mean),
        sampled=mean,
        proven=proven,
        standard_error=error,
        confidence=1.0 if value == proven else CONFIDENCE,
        method=method,
        seconds=perf_counter() - began,
        windows=sum(map(len, sampled.samples)),
        periods=sampled.periods,
        penalty=sampled.penalty,
    )
    if sampled.complete and (time_limit is None or (proven == floor and not whole)):
        save_bound(bound, entry)
    return bound
