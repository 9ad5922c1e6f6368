"""What a fit says: profiles, classification, predictions, effects and warnings."""
