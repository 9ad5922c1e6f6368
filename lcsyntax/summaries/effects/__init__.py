"""What predictors do: coefficients, odds ratios, marginal and random effects."""
