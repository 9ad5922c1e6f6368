"""Wald, likelihood-ratio and bootstrap tests, with their p-values and power."""
