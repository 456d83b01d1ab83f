"""Is it current? Which of the rows that speak of one thing counts, and what it means that a row is absent."""
