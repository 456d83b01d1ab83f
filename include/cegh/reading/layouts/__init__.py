"""One declaration per layout: which columns it has, and how they become a market table."""
