"""The trained agents that come with the package. Finding one does not load torch."""

from pathlib import Path

from ..baselines.models import baselines_of
from ..baselines.policy import Policy
from ..envs.interfaces import Model
from ..envs.loading import preset_of

PRETRAINED = Path(__file__).parent / "pretrained"


def shipped_folder(model: Model) -> Path | None:
    """Return the run of a preset, or the one that serves any instance of its model."""
    name = preset_of(model) or baselines_of(model).stand_in
    return PRETRAINED / name if name and (PRETRAINED / name).is_dir() else None


def shipped_agents(model: Model) -> dict[str, Policy]:
    """Return the candidates for the best policy known of a model that is too large to solve."""
    if not (folder := shipped_folder(model)):
        return {}
    from .runs import open_run

    return {"pretrained": open_run(folder).policy(model)}
