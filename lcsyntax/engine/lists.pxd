from cpython.ref cimport PyObject


cdef extern from "Python.h" nogil:
    # `items[k]` without the GIL, for a list that no longer changes.
    PyObject* item "PyList_GET_ITEM" (list items, Py_ssize_t k)
