"""A trial tells a backlog that grows from a stock that rises and falls with its batches."""

import numpy as np
import pytest

import turnpike_gym as tg
from turnpike_gym.baselines.trials import trial

SHELF = {"name": "shelf", "holding_cost": 1, "backorder_cost": 9, "demand": 10}
ORDER = {"name": "order", "gives": {"shelf": 1}, "limit": 1_000, "fixed_cost": 50}
MODEL = tg.load_model({"model": "network", "stocks": [SHELF], "activities": [ORDER]})


class Orders(tg.Policy):
    def __init__(self, batch):
        super().__init__(MODEL)
        self.batch = batch

    def work(self, states):
        return np.where(states[:, :1] < 10, self.batch, 0.0)


@pytest.mark.parametrize("batch", [20, 30, 50, 70, 120, 200, 370])
def test_batches_in_step_are_no_drift(batch):
    assert not any(trial(Orders(batch), 0, 8, 26, length)[1] for length in range(250, 290))


@pytest.mark.parametrize("length", [250, 1_000])
def test_too_little_work_is_one(length):
    assert trial(Orders(9.9), 0, 8, 26, length)[1]
