"""The samples of later steps, which build on an earlier fit."""
