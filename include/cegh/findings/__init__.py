"""What the rules find, as records; and the one catalogue that words them."""
