"""Quadrature during a fit: where the nodes lie, and how many are needed."""
