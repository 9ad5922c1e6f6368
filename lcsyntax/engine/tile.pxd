cdef extern from "tile.h" nogil:
    enum: TILE
    ctypedef double Tile

    # Return types that give a module's own function an AVX2 copy. Not for methods.
    ctypedef void vectorised "VECTORISED void"
    ctypedef int vectorised_int "VECTORISED int"
    ctypedef double vectorised_double "VECTORISED double"

    double* lanes(const Tile* tile)
    Tile filled(double value)
    double sum_of(Tile tile)
    Tile sums_of(const Tile* tiles)
    double largest_of(Tile tile)
    Tile larger(Tile a, Tile b)
    Tile if_below(Tile x, double limit, Tile below, Tile otherwise)
    Tile load(const double* cells, int states)
    Tile gathered(const double* cells, const int* offset, int states)
    Tile strided(const double* first, Py_ssize_t apart)
    void store(double* cells, int states, Tile tile)
    void add_to(double* cells, int states, Tile tile)


cdef inline int tiles_for(int states) noexcept nogil:
    return (states + TILE - 1) // TILE
