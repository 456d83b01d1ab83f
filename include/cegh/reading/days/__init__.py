"""From market tables to slices: what one delivery says about one day."""
