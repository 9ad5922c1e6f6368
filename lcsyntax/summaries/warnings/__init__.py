"""Where a fit may mislead, why, and what to do."""
