"""Declared feeds: which one a file belongs to, and those that are a query."""
