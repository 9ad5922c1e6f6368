"""What the classes and factors are like, and how well the data tell them apart."""
