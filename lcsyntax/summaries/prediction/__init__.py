"""What the model predicts, for its own data and for new cases and products."""
