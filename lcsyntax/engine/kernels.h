/* The inner loops of the upward-downward pass, in C so that macros can unroll their shapes. */
#ifndef LCFIT_KERNELS_H
#define LCFIT_KERNELS_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "tile.h"

/* Case states are padded to a multiple of LANES; the padding holds probability zero. */
enum { LANES = 4 };

#ifdef GNU_VECTORS
typedef double Lanes __attribute__((vector_size(LANES * 8), aligned(8), may_alias));
#define MULTIPLY(a, b) ((a) *= (b))
#define SCALE(a, factor) ((a) *= (factor))
#define ADD(a, b) ((a) += (b))
#define SUM_OF(a) (((a)[0] + (a)[2]) + ((a)[1] + (a)[3]))
#define INLINE static inline __attribute__((always_inline))
#else
typedef struct { double lane[LANES]; } Lanes;
#define MULTIPLY(a, b) for (int i_ = 0; i_ < LANES; i_++) (a).lane[i_] *= (b).lane[i_]
#define SCALE(a, factor) for (int i_ = 0; i_ < LANES; i_++) (a).lane[i_] *= (factor)
#define ADD(a, b) for (int i_ = 0; i_ < LANES; i_++) (a).lane[i_] += (b).lane[i_]
#define SUM_OF(a) (((a).lane[0] + (a).lane[2]) + ((a).lane[1] + (a).lane[3]))
#define INLINE static inline
#endif

/* Case c multiplies the table rows row[start[c]] .. row[start[c + 1] - 1].
   `terms` is their number if that is the same for every case, and otherwise 0. */
typedef struct {
    const int *start, *row;
    double *probability, *count;
    int terms;
} Gather;

static inline uint64_t bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
static inline double double_of(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* gcc would unroll a loop over one tile, and then fail to vectorise it. */
#if defined(GNU_VECTORS) && !defined(__clang__)
#define AS_A_LOOP _Pragma("GCC unroll 1")
#else
#define AS_A_LOOP
#endif

#define LN2_HIGH 0.6931471803691238
#define LN2_LOW 1.9082149292705877e-10

/* exp for x <= 700, without a branch or a call, so that the loop is vectorised. */
INLINE void exponentiate_inline(double *values, ptrdiff_t n) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
    AS_A_LOOP
    for (ptrdiff_t i = 0; i < n; i++) {
        double x = values[i] < -700 ? -700 : values[i];
        double shifted = x * 1.4426950408889634 + rounder, twos = shifted - rounder;
        double r = x - twos * LN2_HIGH - twos * LN2_LOW, r2 = r * r, r4 = r2 * r2;
        double low = r + r2 * (1. / 2 + r * (1. / 6));
        double middle = 1. / 24 + r * (1. / 120) + r2 * (1. / 720 + r * (1. / 5040));
        double high = 1. / 40320 + r * (1. / 362880) + r2 * (1. / 3628800 + r * (1. / 39916800))
                      + r4 * (1. / 479001600 + r * (1. / 6227020800));
        double taylor = 1 + (low + r4 * (middle + r4 * high));
        double result = taylor * double_of((bits_of(shifted) + 1023) << 52);
        values[i] = values[i] < -700 ? 0 : result;
    }
}

/* log for positive normal numbers: x = 2^e m with m near 1, and log m = 2 atanh((m-1)/(m+1)). */
INLINE void take_logs_inline(const double *values, double *logs, ptrdiff_t n) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    AS_A_LOOP
    for (ptrdiff_t i = 0; i < n; i++) {
        uint64_t bits = bits_of(values[i]) + (one - root_half);
        double e = double_of((bits >> 52) | 0x4330000000000000) - (4503599627370496.0 + 1023);
        double m = double_of((bits & 0x000fffffffffffff) + root_half);
        double s = (m - 1) / (m + 1), z = s * s, z2 = z * z, z4 = z2 * z2;
        double low = 1. / 3 + z * (1. / 5) + z2 * (1. / 7 + z * (1. / 9));
        double middle = 1. / 11 + z * (1. / 13) + z2 * (1. / 15 + z * (1. / 17));
        double series = z * (low + z4 * (middle + z4 * (1. / 19 + z * (1. / 21))));
        logs[i] = e * LN2_HIGH + (2 * s + (2 * s * series + e * LN2_LOW));
    }
}

/* The same for long runs, where a call costs nothing and the widest vectors pay. */
ELEMENTWISE static void widest_exp(double *values, ptrdiff_t n) { exponentiate_inline(values, n); }

ELEMENTWISE static void widest_log(const double *values, double *logs, ptrdiff_t n) {
    take_logs_inline(values, logs, n);
}

/* Called directly from a function's AVX2 copy, those two would run their own AVX2 copies. */
NOT_INLINED static void exponentiate(double *values, ptrdiff_t n) { widest_exp(values, n); }

NOT_INLINED static void take_logs(const double *values, double *logs, ptrdiff_t n) {
    widest_log(values, logs, n);
}

VECTORISED static int any_at_most(const double *values, ptrdiff_t n, double limit) {
    int64_t found = 0;
    for (ptrdiff_t i = 0; i < n; i++) found |= values[i] <= limit;
    return found != 0;
}

/* Σ weight[i] values[i * stride], in four sums that do not wait for each other. */
static inline double weighted_sum(const double *weight, const double *values, ptrdiff_t stride,
                                  ptrdiff_t n) {
    double sums[4] = {0};
    ptrdiff_t i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) sums[k] += weight[i + k] * values[(i + k) * stride];
    for (; i < n; i++) sums[0] += weight[i] * values[i * stride];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

/* Σ a[i] b[i], in eight such sums. */
VECTORISED static double dot(const double *a, const double *b, ptrdiff_t n) {
    double sums[8] = {0}, total = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) sums[k] += a[i + k] * b[i + k];
    for (; i < n; i++) total += a[i] * b[i];
    for (int k = 0; k < 8; k++) total += sums[k];
    return total;
}

/* total += times x. */
VECTORISED static void add_multiple(double *total, double times, const double *x, ptrdiff_t n) {
    for (ptrdiff_t i = 0; i < n; i++) total[i] += times * x[i];
}

typedef struct { const int *row; ptrdiff_t n; } Span;

INLINE Span span_of(Gather wide, ptrdiff_t c, ptrdiff_t group_states, ptrdiff_t terms) {
    if (group_states == 1) return (Span){NULL, 0};
    if (terms) return (Span){wide.row + c * terms, terms};
    return (Span){wide.row + wide.start[c], wide.start[c + 1] - wide.start[c]};
}

/* Up to this many vectors of one case are kept in registers. */
enum { HELD = 2 };

/* joint[c, w, x] = P(x, y_c | w) and likelihood[c, w] = P(y_c | w), for n cases from `first`.
   `narrow` rows hold a value per case state x, `wide` rows one per group state w and x. */
INLINE void upward_cases(Gather narrow, Gather wide, ptrdiff_t first, ptrdiff_t n,
                         ptrdiff_t group_states, ptrdiff_t vectors, ptrdiff_t terms,
                         ptrdiff_t wide_terms, Lanes *joint, double *likelihood) {
    const Lanes *narrow_table = (Lanes *)narrow.probability;
    const Lanes *wide_table = (Lanes *)wide.probability;
    const int *row = narrow.row + narrow.start[first];
    for (ptrdiff_t c = first; c < first + n; c++) {
        ptrdiff_t rows = terms ? terms : narrow.start[c + 1] - narrow.start[c];
        Span span = span_of(wide, c, group_states, wide_terms);
        Lanes held[HELD], *product = vectors <= HELD ? held : joint + (group_states - 1) * vectors;
        for (ptrdiff_t v = 0; v < vectors; v++) product[v] = narrow_table[row[0] * vectors + v];
        for (ptrdiff_t t = 1; t < rows; t++)
            for (ptrdiff_t v = 0; v < vectors; v++)
                MULTIPLY(product[v], narrow_table[row[t] * vectors + v]);
        row += rows;
        for (ptrdiff_t w = 0; w < group_states; w++, joint += vectors) {
            Lanes total = {0};
            for (ptrdiff_t v = 0; v < vectors; v++) {
                Lanes state = product[v];
                for (ptrdiff_t t = 0; t < span.n; t++)
                    MULTIPLY(state, wide_table[(span.row[t] * group_states + w) * vectors + v]);
                joint[v] = state;
                if (v) ADD(total, state); else total = state;
            }
            *likelihood++ = SUM_OF(total);
        }
    }
}

/* Add weight[c] P(w | group) P(x | w, y_c) to the count of every row that case c multiplied. */
INLINE void downward_cases(Gather narrow, Gather wide, ptrdiff_t first, ptrdiff_t n,
                           ptrdiff_t group_states, ptrdiff_t vectors, ptrdiff_t terms,
                           ptrdiff_t wide_terms, const Lanes *joint, const double *likelihood,
                           const double *weight, const double *group_posterior) {
    Lanes *narrow_count = (Lanes *)narrow.count, *wide_count = (Lanes *)wide.count;
    for (ptrdiff_t w = 0; w < group_states; w++) {
        const int *row = narrow.row + narrow.start[first];
        double share = group_posterior[w];
        for (ptrdiff_t c = first; c < first + n && share != 0; c++) {
            ptrdiff_t rows = terms ? terms : narrow.start[c + 1] - narrow.start[c];
            Span span = span_of(wide, c, group_states, wide_terms);
            ptrdiff_t slot = (c - first) * group_states + w;
            double factor = weight[c] * share / likelihood[slot];
            for (ptrdiff_t v = 0; v < vectors; v++) {
                Lanes posterior = joint[slot * vectors + v];
                SCALE(posterior, factor);
                for (ptrdiff_t t = 0; t < rows; t++)
                    ADD(narrow_count[row[t] * vectors + v], posterior);
                for (ptrdiff_t t = 0; t < span.n; t++)
                    ADD(wide_count[(span.row[t] * group_states + w) * vectors + v], posterior);
            }
            row += rows;
        }
    }
}

/* Constant sizes let the compiler unroll the commonest shapes. */
#define BY_TERMS(CALL, W, V)                      \
    if (narrow.terms == 1) CALL(W, V, 1, 1);      \
    else if (narrow.terms == 2) CALL(W, V, 2, 1); \
    else if (narrow.terms == 3) CALL(W, V, 3, 1); \
    else CALL(W, V, narrow.terms, 1)
#define SPECIALISE(CALL)                                                               \
    if (group_states == 1 && vectors == 1) { BY_TERMS(CALL, 1, 1); }                   \
    else if (group_states == 1 && vectors == 2) { BY_TERMS(CALL, 1, 2); }              \
    else if (vectors > 1 || wide.terms != 1)                                           \
        CALL(group_states, vectors, narrow.terms, wide.terms);                         \
    else if (group_states == 2) { BY_TERMS(CALL, 2, 1); }                              \
    else if (group_states == 3) { BY_TERMS(CALL, 3, 1); }                              \
    else CALL(group_states, 1, narrow.terms, 1)

VECTORISED static void upward(Gather narrow, Gather wide, int first, int n, int group_states,
                              int vectors, double *joint, double *likelihood) {
#define UPWARD(...) upward_cases(narrow, wide, first, n, __VA_ARGS__, (Lanes *)joint, likelihood)
    SPECIALISE(UPWARD);
}

VECTORISED static void downward(Gather narrow, Gather wide, int first, int n, int group_states,
                                int vectors, const double *joint, const double *likelihood,
                                const double *weight, const double *group_posterior) {
#define DOWNWARD(...)                                                                   \
    downward_cases(narrow, wide, first, n, __VA_ARGS__, (Lanes *)joint, likelihood, weight, \
                   group_posterior)
    SPECIALISE(DOWNWARD);
}

/* table[row[i]] += value for all i < n. */
VECTORISED static void add_to_rows(const int *row, ptrdiff_t n, ptrdiff_t vectors,
                                   const double *value, double *table) {
    for (ptrdiff_t v = 0; v < vectors; v++) {
        Lanes part = ((const Lanes *)value)[v];
        for (ptrdiff_t i = 0; i < n; i++) ADD(((Lanes *)table)[row[i] * vectors + v], part);
    }
}

#endif
