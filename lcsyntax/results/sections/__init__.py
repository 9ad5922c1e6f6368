"""The sections of a report, by subject. results/catalogue.py lists them."""
