"""The tables, figures and methods of a paper, for Word and LaTeX."""
