"""CEGHEDI at work: the rows of a day are put to the formulas of `ceghedi.py`, and the result is checked."""
