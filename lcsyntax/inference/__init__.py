"""How sure a fit is: covariance, tests, EPC, residuals and resampling."""
