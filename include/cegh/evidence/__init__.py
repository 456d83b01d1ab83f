"""Which rows count: is the data complete, is it current, is it plausible? There is no I/O and no clock here.

What a delivery means is declared by its feed, or certain from the delivery itself. Otherwise the value is held.
"""
