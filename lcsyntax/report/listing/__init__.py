"""The tab-separated .lst listing, with Latent GOLD's sections, order and cell positions."""
