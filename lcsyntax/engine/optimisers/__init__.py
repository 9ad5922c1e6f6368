"""EM and Newton-Raphson."""
