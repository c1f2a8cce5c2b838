from typing import ClassVar

from turnpike_gym.baselines.exact.optimum import OptimalPolicy
from turnpike_gym.baselines.policy import Policy
from turnpike_gym.baselines.registry import Baselines


class KeepFour(Policy):
    def work(self, states):
        return (5 - states[:, :1]).clip(0, 2)


class KilnBaselines(Baselines):
    makers: ClassVar = {"optimal": OptimalPolicy, "keep-four": KeepFour}
    yardsticks = ("optimal",)
