"""Borrowing a user's policy, and choosing the trial that its kind needs."""

import contextlib
from collections.abc import Iterator
from functools import partial

from ...baselines.policy import Policy
from ...support.errors import InputError
from ...support.randomness import global_generators
from ..environments.probing import shows_clock
from ..environments.snapshot import Snapshot
from ..environments.stack import LONGEST_LIMIT, ProblemChanged
from ..running.stability import Unstable
from .bystanders import guarded
from .examined import Examined, Play
from .external import ExternalPolicy
from .subclass import play_alone
from .trial import Trial, roots_of


@contextlib.contextmanager
def borrowed(policy: Policy, seed: int) -> Iterator[Examined]:
    """Yield a user's policy, with nothing granted yet. It and its environment are wound back."""
    with contextlib.ExitStack() as undo:
        found = Snapshot(*roots_of(policy))
        undo.callback(found.restore)
        undo.enter_context(global_generators(seed))
        play: Play = partial(play_alone, policy)
        if isinstance(policy, ExternalPolicy):
            undo.enter_context(policy.stack.lent())
            undo.enter_context(guarded(found.objects, policy.stack.core))
            play = policy.episode
        yield Examined(policy, play, Snapshot(*roots_of(policy)))


def _sees_clock(policy: Policy) -> bool:
    """Tell whether a policy is shown the time within an episode that has no end of its own."""
    if not isinstance(policy, ExternalPolicy) or policy.reads_raw or policy.model.ends:
        return False
    return not policy.stack.is_known and shows_clock(policy.stack)


def examine(trial: Trial, exact: bool, periods: int | None, hurried: bool) -> None:
    """Try a `borrowed` policy. If an `exact` cost is at stake, the trial may take longer.

    `periods` is the length that the user asked for. A `hurried` trial has no long episode.
    """
    _grant_shortcuts(trial, exact)
    if trial.subject.remembers and not (hurried or trial.model.ends):
        trial.grow_old(None if exact and trial.subject.tabular else periods)


def _grant_shortcuts(trial: Trial, exact: bool) -> None:
    policy, subject = trial.policy, trial.subject
    agent = policy.agent if isinstance(policy, ExternalPolicy) else None
    if agent is None and not policy.tabular:  # by its own word, it is to be run in batches
        subject.doubt, subject.remembers = "the policy is random or slow", policy.remembers
        subject.together = lambda: (policy.reset(), policy.work)[1]
        return
    # Draws cannot be compared, so a library's batches are checked on its likeliest actions.
    sampled = agent is not None and agent.from_library and not agent.deterministic
    clocked = _sees_clock(policy)
    limit = policy.stack.time_limit if clocked and isinstance(policy, ExternalPolicy) else None
    if (limit or 0) > LONGEST_LIMIT:
        raise InputError(
            "a wrapper shows the policy the episode's clock, so whole episodes must be played, and "
            f"these have {limit:,} steps; set a time limit of at most {LONGEST_LIMIT:,}"
        )
    trial.horizon = limit or trial.horizon
    try:
        if agent is not None and sampled:
            agent.deterministic = True
        with contextlib.suppress(Unstable):  # an order book that cannot be finished
            trial.judge(exact and not sampled)
    finally:
        if agent is not None and sampled:
            agent.deterministic = False
            subject.tabular, subject.doubt = False, "the policy's actions are sampled"
    if clocked:
        # A clock has no long run, so only a policy that is seen to ignore it has a gap.
        if not subject.tabular or trial.record.longest < (limit or 0):
            raise ProblemChanged("a wrapper shows the policy the episode's clock")
        subject.together, subject.remembers = (lambda: subject.ask), False
