"""An order book has no turnpike to show an agent beside."""

from ..reports.report import Report


class BookReport(Report):
    subject = "an order book"
