cdef extern from "kernels.h" nogil:
    enum: LANES

    ctypedef struct Gather:
        const int* start
        const int* row
        double* probability
        double* count
        int terms

    void exponentiate(double* values, Py_ssize_t n)
    void exponentiate_inline(double* values, Py_ssize_t n)
    void take_logs_inline(const double* values, double* logs, Py_ssize_t n)
    void add_multiple(double* total, double times, const double* x, Py_ssize_t n)
    void take_logs(const double* values, double* logs, Py_ssize_t n)
    bint any_at_most(const double* values, Py_ssize_t n, double limit)
    double weighted_sum(const double* weight, const double* values, Py_ssize_t stride, Py_ssize_t n)
    double dot(const double* a, const double* b, Py_ssize_t n)
    void upward(Gather narrow, Gather wide, int first, int n, int group_states, int vectors,
                double* joint, double* likelihood)
    void downward(Gather narrow, Gather wide, int first, int n, int group_states, int vectors,
                  const double* joint, const double* likelihood, const double* weight,
                  const double* group_posterior)
    void add_to_rows(const int* row, Py_ssize_t n, Py_ssize_t vectors, const double* value,
                     double* table)
