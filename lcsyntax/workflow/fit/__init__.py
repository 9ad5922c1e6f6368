"""`fit`: model files and data to a report and the files that the models ask for."""
