"""Each use of random numbers has a stream of its own, so that one seed serves all independently."""

from enum import IntEnum


class Stream(IntEnum):
    """The numbers are part of what a seed means, so they never change."""

    STARTS = 0
    MOVES = 1
    PILOT_SAMPLE = 2
    EXPECTED_INFORMATION = 2  # only drawn from once the search is over
    BOOTSTRAP_ERRORS = 3
    BOOTSTRAP_FIT = 4
    BOOTSTRAP_CLASSES = 5
    OUTFILE_SIMULATION = 6
    SIMULATE_COMMAND = 7
    CUBATURE = 8
    CUBATURE_CHECK = 9
    PARAMETER_DRAWS = 11
    FOLDS = 12
    IMPUTATIONS = 13
