"""A derivation says how a value was made. It is recorded with the value, replayed, and compared with a later one."""
