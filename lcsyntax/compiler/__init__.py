"""Parameters and a sample to the engine's arrays."""
