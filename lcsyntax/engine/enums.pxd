cpdef enum Termination:
    CONVERGED
    OUT_OF_ITERATIONS
    COLLAPSED_VARIANCE
    FAILED
    ABANDONED


cpdef enum Operation:
    SUM
    PRODUCT
    SQUARE_ROOT
    RECIPROCAL
    LOGARITHM
