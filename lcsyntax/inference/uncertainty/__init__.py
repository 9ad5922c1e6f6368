"""The covariance of the estimates, by each method."""
