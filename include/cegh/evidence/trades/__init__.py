"""Which rows are one trade, and which trades stand."""
