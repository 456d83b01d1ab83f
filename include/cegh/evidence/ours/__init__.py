"""Is it ours? What an undeclared table says besides its rows."""
