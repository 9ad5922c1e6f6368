"""The scores of the units and the observed information."""
