"""The table of the models that can be differentiated."""

from ...envs.interfaces import Model
from ...support.errors import InputError
from ..items.dynamics import ItemDynamics
from ..network.dynamics import NetworkDynamics
from .dynamics import Dynamics
from .tensors import Place

DYNAMICS = {"single-machine": ItemDynamics, "tardiness": ItemDynamics, "network": NetworkDynamics}


def dynamics_of(model: Model, place: Place) -> Dynamics:
    if model.kind not in DYNAMICS:
        raise InputError(
            f"an instance of the model {model.kind!r} has no useful gradient, as its jobs are "
            "sequenced whole; the single machine, cyclic shops and networks have one"
        )
    return DYNAMICS[model.kind](model, place)
