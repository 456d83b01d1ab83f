"""What an approval overrules, and the people that it takes."""
