"""The values of a table about a shop."""

from ...sheets.cells import name_key
from ...sheets.table import Columns
from ...sheets.values import Time, Values
from .calendar import Calendar
from .options import TimedOptions


class ShopValues(Values):
    """A table's cells, with times in periods and machines by one spelling."""

    def __init__(self, table: Columns, options: TimedOptions) -> None:
        super().__init__(table, options, dated=bool(options.start))

    def periods(
        self, role: str, times: list[Time | None], calendar: Calendar
    ) -> list[float | None]:
        """Convert a column to periods, not yet rounded."""
        converted: list[float | None] = []
        for index, time in enumerate(times):
            try:
                converted.append(None if time is None else calendar.periods(time))
            except ValueError as error:
                raise self.table.error(role, index, str(error)) from None
        return converted

    def machines(self) -> list[str]:
        """Read the machines' names, taking "lathe" and "Lathe" for one machine."""
        spelling: dict[str, str] = {}
        given = self.names("machine", "machine")
        names = [spelling.setdefault(name_key(name), name) for name in given]
        respelled = [index for index, name in enumerate(names) if name != given[index]]
        self.table.note(
            respelled, "Took machine names that differ only in case or a final dot as one"
        )
        return names
