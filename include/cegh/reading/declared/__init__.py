"""Reading a delivery by its feed's declaration: which columns are which, what cells mean, and which days it covers."""
