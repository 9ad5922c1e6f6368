"""`predict`: a saved model scores new cases."""
