"""Compiled code alone: densities, the E-step, the information and the optimisers."""
