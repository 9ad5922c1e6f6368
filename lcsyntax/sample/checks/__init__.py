"""Warnings about the data, and the account of what became of them."""
