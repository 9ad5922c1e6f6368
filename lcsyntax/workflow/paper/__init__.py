"""A paper: its account of the methods, and its files for Word and LaTeX."""
