"""Which class is called which: relabellings, and the standard order."""
