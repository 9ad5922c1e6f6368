"""Where seeded tasks run: threads and clusters."""
