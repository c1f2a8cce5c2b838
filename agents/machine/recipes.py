"""Which tables of ``recipes.toml`` apply to the single machine."""

from ...envs.items import ItemModel
from ..recipes import Cases


class MachineCases(Cases):
    model: ItemModel

    def names(self) -> list[str]:
        machine = self.model.tables.machines[0]
        lasting = machine["repair"] != machine["survive"]
        return ["uneven"] if lasting or self.model.work_variance.any() else []
