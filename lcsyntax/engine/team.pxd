cimport cython
from cpython.ref cimport PyObject

ctypedef void (*Job)(PyObject* part) noexcept nogil


@cython.final
cdef class Team:
    cdef list parts
    cdef int size

    cdef void run(self, Job job) noexcept nogil
