"""What people read: the overview, explanations, coverage and estimates."""
