"""The trained agents that come with the package. Finding one does not load torch."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..baselines.models import baselines_of
from ..baselines.policy import Policy
from ..envs.interfaces import Model
from ..envs.loading import preset_of
from ..support.errors import InputError

if TYPE_CHECKING:
    from .runs import Run

PRETRAINED = Path(__file__).parent / "pretrained"


def shipped_folder(model: Model) -> Path | None:
    """Return the run of a preset, or the one that serves any instance of its model."""
    name = preset_of(model) or baselines_of(model).stand_in
    return PRETRAINED / name if name and (PRETRAINED / name).is_dir() else None


def pretrained_run(model: Model) -> "Run":
    """Open the run that `shipped_folder` finds."""
    from .runs import open_run

    if folder := shipped_folder(model):
        return open_run(folder)
    raise InputError(
        "pretrained agents exist for most presets and for cyclic shops, but not for this instance; "
        "use `turnpike train`"
    )


def shipped_agents(model: Model) -> dict[str, Policy]:
    """Return the candidates for the best policy known of a model that is too large to solve."""
    return {"pretrained": pretrained_run(model).policy(model)} if shipped_folder(model) else {}
