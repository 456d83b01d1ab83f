"""Where values go. `kinds.py` lists the destinations, and `base.py` says what one is."""
