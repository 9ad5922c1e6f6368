"""The results as tables that are ready to print."""
