"""Which tables of ``recipes.toml`` apply to a network."""

from ..recipes import Cases


class NetworkCases(Cases):
    def names(self) -> list[str]:
        return ["resources"] if self.model.n_machines else []
