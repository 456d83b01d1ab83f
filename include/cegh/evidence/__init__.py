"""Which rows count: is the data complete, is it current, is it plausible? Pure, like the indices.

`complete`, `current` and `plausible` hold the three rules; the other modules put each table to them.
"""
