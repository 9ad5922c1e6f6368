"""Choice sets and their answers, from each layout of the data."""
