"""Data and parameters drawn from a fitted model."""
