"""The single machine's prices are quick to find, and are shown in a table down to rare states."""

from ..prices.supporting import PriceSearch


class MachineSearch(PriceSearch):
    slack, levels, floor, worth_keeping = 1e-9, (10, 13, 16), 1e-3, False
