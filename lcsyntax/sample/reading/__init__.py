"""From the rows of a table to nested, weighted records and typed columns."""
