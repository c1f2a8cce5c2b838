from turnpike_gym.envs.machine.model import MachineModel
from turnpike_gym.envs.tables import REGULAR, TableBuilder
from turnpike_gym.support.fields import Distribution


class KilnModel(MachineModel):
    def _flatten(self):
        builder = TableBuilder([self.instance], 1)
        builder.rules["cycle"] = 1
        builder.machines["capacity"] = len(self.instance.firings)
        firings = [(cost, 0, 1, REGULAR) for cost in self.instance.firings]
        builder.add_item(0, firings, [], weight=10, holding_cost=1, work=Distribution.parse(1))
        return builder.finish([])
