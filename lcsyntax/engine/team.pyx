"""One pass over many cases, in parts that idle threads may take over.

The parts depend on the program alone, write to memory of their own, and are added up in order. So
it changes no bit who runs them.
"""

from lcsyntax.engine.lists cimport item

from contextlib import contextmanager

import numpy as np

cdef extern from "pythread.h" nogil:
    ctypedef struct Py_tss_t:
        pass
    Py_tss_t* PyThread_tss_alloc()
    int PyThread_tss_create(Py_tss_t* key)
    int PyThread_tss_set(Py_tss_t* key, void* value)
    void* PyThread_tss_get(Py_tss_t* key)

MOST_PARTS = 8
SMALLEST_PART = 2e6  # in units of work; waking a thread takes about a tenth of it

# Each thread's pool and number of helpers. Unlike a threading.local, it is read without the GIL.
cdef Py_tss_t* helpers_of_thread = PyThread_tss_alloc()
if helpers_of_thread == NULL or PyThread_tss_create(helpers_of_thread):
    raise MemoryError


def number_of_parts(work, most):
    """A power of two, which the usual numbers of threads share evenly."""
    return 1 << (max(int(min(work / SMALLEST_PART, most, MOST_PARTS)), 1).bit_length() - 1)


def even_cuts(running, parts):
    """Where to cut items into runs of about equal work, given the work before each and in all."""
    inner = np.searchsorted(running, np.arange(parts) * (running[len(running) - 1] / parts))
    return np.append(inner, len(running) - 1)


@contextmanager
def helped_by(pool, helpers):
    """For a while, this thread shares its passes with so many threads of the pool."""
    cdef void* before = PyThread_tss_get(helpers_of_thread)
    offer = pool, helpers
    PyThread_tss_set(helpers_of_thread, <void*>offer if helpers else NULL)
    try:
        yield
    finally:
        PyThread_tss_set(helpers_of_thread, before)


cdef class Pass:
    """The parts that no thread has taken yet."""

    cdef Job job
    cdef object waiting

    def work(self):
        for part in self.waiting:
            with nogil:
                self.job(<PyObject*>part)

    cdef share(self, pool, helpers):
        asked = []
        try:
            for _ in range(helpers):
                asked.append(pool.submit(self.work))
        except RuntimeError:  # no thread could be started; this one does the rest
            pass
        self.work()
        for helper in asked:
            if not helper.cancel():
                helper.result()


cdef class Team:
    def __init__(self, parts):
        self.parts, self.size = parts, len(parts)

    cdef void run(self, Job job) noexcept nogil:
        """`job(part)` for every part, in any order."""
        cdef void* offer = PyThread_tss_get(helpers_of_thread)
        cdef int k
        if offer == NULL:
            for k in range(self.size):
                job(item(self.parts, k))
            return
        with gil:
            pool, helpers = <tuple>offer
            shared = Pass()
            shared.job, shared.waiting = job, iter(self.parts)
            shared.share(pool, min(helpers, self.size - 1))
