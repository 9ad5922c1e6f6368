"""Bivariate residuals: association that the model leaves unexplained."""
