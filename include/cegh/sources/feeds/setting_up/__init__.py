"""Helping an operator to declare a feed: suggesting a declaration, trying it, and checking it against the inbox."""
