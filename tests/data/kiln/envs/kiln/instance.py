from turnpike_gym.envs.instance import Instance, Reliability


class Kiln(Reliability, Instance):
    model: str = "kiln"
    firings: tuple[float, ...]  # the cost of each further unit in a period
