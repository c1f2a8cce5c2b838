"""The files of order books, plans, downtime logs and machines. Start with `order_books`."""
