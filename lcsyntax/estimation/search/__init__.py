"""The search for the best maximum: random starts, moves and the pilot sample."""
