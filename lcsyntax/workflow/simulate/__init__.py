"""`simulate`: data drawn from a model or a report."""
