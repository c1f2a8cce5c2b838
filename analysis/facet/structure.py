"""The reference of an instance whose structure gives a tight bound, and a loss for each stage.

A period's cost, less the bound and the losses, has mean 0 in the long run whatever the policy. It
is made of innovations, and of charges that are only moved in time. So it is a control variate, and
takes nearly all the noise out of a good policy's cost.
"""

from dataclasses import replace

import numpy as np

from ...envs.interfaces import Model
from ...envs.simulator import Stretch
from ...solvers.interfaces import Proof
from ..running.costs import Sample
from .incumbent import Agents
from .ranges import RangeReference
from .reference import Request


class StructureReference(RangeReference):
    def __init__(self, model: Model, proof: Proof, agents: Agents) -> None:
        super().__init__(model, proof.bound, agents)
        assert proof.loss is not None
        self._loss = proof.loss

    def losses(self, run: Stretch) -> np.ndarray:
        states, work = (x.reshape(run.cost.size, -1) for x in (run.states, run.work))
        return self._loss(states, work).reshape(*run.cost.shape, -1)

    def charged(self, run: Stretch) -> Stretch:
        return run._replace(cost=self.gauge.value + self.losses(run).sum(axis=2))

    def sample(self, asked: Request, first: Sample | None = None) -> Sample:
        return super().sample(replace(asked, runs={}), first)  # those lack the control variate
