"""The parameter table: codings, restrictions, and the working parameters of the engine."""
