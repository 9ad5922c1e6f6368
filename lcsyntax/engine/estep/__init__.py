"""The posteriors of the latent states, and the expected counts."""
