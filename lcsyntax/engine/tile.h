/* A tile holds one number for each of TILE neighbouring latent states, and has a double's
   arithmetic. A formula on tiles reads as it would for one state. */
#ifndef LCFIT_TILE_H
#define LCFIT_TILE_H

#include <stddef.h>

/* Microsoft's compiler has no vector types. LCFIT_STANDARD_C lets gcc test what it gets instead. */
#if defined(__GNUC__) && !defined(LCFIT_STANDARD_C)
#define GNU_VECTORS
#endif

/* Such a function gets a second, AVX2 copy, which is chosen when the program loads. Neither copy
   fuses or reorders arithmetic, so both give the same bits. All that it calls is inlined, since
   the two pass tiles in different registers. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(GNU_VECTORS) && !defined(__clang__) && \
    defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__) && !defined(LCFIT_NO_AVX2)
#define VECTORISED __attribute__((target_clones("avx2", "default"), flatten))
/* A plain loop over numbers that do not depend on each other also gets an AVX-512 copy. */
#define ELEMENTWISE __attribute__((target_clones("avx512f", "avx2", "default")))
#define NOT_INLINED __attribute__((noinline))
#else
#define VECTORISED
#define ELEMENTWISE
#define NOT_INLINED
#endif

#ifdef GNU_VECTORS
enum { TILE = 4 };
typedef double Tile __attribute__((vector_size(TILE * 8), aligned(8), may_alias));

static inline Tile filled(double value) { return (Tile){value, value, value, value}; }

static inline double sum_of(Tile tile) { return (tile[0] + tile[2]) + (tile[1] + tile[3]); }

/* The sums of TILE tiles, as a tile. */
static inline Tile sums_of(const Tile *t) {
    Tile a = (Tile){t[0][0], t[1][0], t[0][2], t[1][2]} + (Tile){t[0][1], t[1][1], t[0][3], t[1][3]};
    Tile b = (Tile){t[2][0], t[3][0], t[2][2], t[3][2]} + (Tile){t[2][1], t[3][1], t[2][3], t[3][3]};
    return (Tile){a[0], a[1], b[0], b[1]} + (Tile){a[2], a[3], b[2], b[3]};
}

static inline double largest_of(Tile t) {
    double even = t[0] > t[2] ? t[0] : t[2], odd = t[1] > t[3] ? t[1] : t[3];
    return even > odd ? even : odd;
}

static inline Tile larger(Tile a, Tile b) {
    __typeof__(a > b) first = a > b;
    return (Tile)((first & (__typeof__(first))a) | (~first & (__typeof__(first))b));
}

/* For each state, `below` if x < limit and else `otherwise`. */
static inline Tile if_below(Tile x, double limit, Tile below, Tile otherwise) {
    __typeof__(x < x) is = x < filled(limit);
    return (Tile)((is & (__typeof__(is))below) | (~is & (__typeof__(is))otherwise));
}

/* A table's last tile may have fewer states; the rest read as zero and are not written. */
static inline Tile load(const double *cells, int states) {
    if (states >= TILE) return *(const Tile *)cells;
    if (states == 1) return (Tile){cells[0], 0, 0, 0};
    return states == 2 ? (Tile){cells[0], cells[1], 0, 0} : (Tile){cells[0], cells[1], cells[2], 0};
}

static inline Tile gathered(const double *cells, const int *offset, int states) {
    return (Tile){cells[offset[0]], states > 1 ? cells[offset[1]] : 0,
                  states > 2 ? cells[offset[2]] : 0, states > 3 ? cells[offset[3]] : 0};
}

static inline Tile strided(const double *first, ptrdiff_t apart) {
    return (Tile){first[0], first[apart], first[2 * apart], first[3 * apart]};
}

static inline void store(double *cells, int states, Tile tile) {
    if (states >= TILE) {
        *(Tile *)cells = tile;
        return;
    }
    cells[0] = tile[0];
    if (states > 1) cells[1] = tile[1];
    if (states > 2) cells[2] = tile[2];
}
#else
enum { TILE = 1 };
typedef double Tile;
static inline Tile filled(double value) { return value; }
static inline double sum_of(Tile tile) { return tile; }
static inline Tile sums_of(const Tile *tiles) { return *tiles; }
static inline double largest_of(Tile tile) { return tile; }
static inline Tile larger(Tile a, Tile b) { return a > b ? a : b; }
static inline Tile if_below(Tile x, double limit, Tile a, Tile b) { return x < limit ? a : b; }
static inline Tile load(const double *cells, int states) { return *cells; }
static inline Tile gathered(const double *cells, const int *offset, int states) { return cells[*offset]; }
static inline Tile strided(const double *first, ptrdiff_t apart) { return *first; }
static inline void store(double *cells, int states, Tile tile) { *cells = tile; }
#endif

static inline double *lanes(const Tile *tile) { return (double *)tile; }

static inline void add_to(double *cells, int states, Tile tile) {
    store(cells, states, load(cells, states) + tile);
}

#endif
