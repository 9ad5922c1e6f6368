"""What freeing a fixed term would do: score tests, EPC, refits and invariance."""
