"""An order book ends, however much work it holds."""

from ...support.errors import NoLongRunError
from ..shop.load import ShopLoad


class BookLoad(ShopLoad):
    def check(self) -> None:
        raise NoLongRunError("an order book is finite and has no long run; use `turnpike schedule`")
