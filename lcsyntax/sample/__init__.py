"""From columns to nested, typed, weighted records."""
