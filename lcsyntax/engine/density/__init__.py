"""From parameters to each block's table of log-densities, and derivatives the other way."""
