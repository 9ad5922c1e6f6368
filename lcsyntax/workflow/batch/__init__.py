"""`batch`: models × data files × overrides."""
