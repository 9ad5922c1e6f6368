"""From a compiled model to its best maximum."""
