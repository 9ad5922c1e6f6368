"""Did the results change? Two models' reports, compared figure by figure."""
