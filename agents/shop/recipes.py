"""Which tables of ``recipes.toml`` apply to a cyclic shop."""

from ...envs.items import ItemModel
from ..recipes import Cases


class ShopCases(Cases):
    model: ItemModel

    def names(self) -> list[str]:
        sharing, split = self.model.needs.any(), len(self.model.parts) > 1
        cases = {"cyclic": True, "sharing": sharing, "split": split}
        return [name for name, applies in cases.items() if applies]
