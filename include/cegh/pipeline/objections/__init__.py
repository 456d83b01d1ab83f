"""The holds that come not from a value's own rows, but from other values, from verdicts and from files not loaded."""
