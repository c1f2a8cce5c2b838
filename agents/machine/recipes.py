"""Which tables of ``recipes.toml`` apply to the single machine."""

from ...envs.items import ItemModel
from ..recipes import Cases


class MachineCases(Cases):
    model: ItemModel

    def names(self) -> list[str]:
        return ["random-demand"] if self.model.work_variance.any() else []
