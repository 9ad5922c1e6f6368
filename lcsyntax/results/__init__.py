"""The results as typed, plain data: their schema, their file, and how two of them compare."""
