/* The vector layer in plain C. */
#define HW_WIDTH 4

/* Windows' C libraries cannot be trusted to emulate the instruction exactly. */
#if defined(_WIN32) && !defined(HW_ARM64)
#include "exact_fma.h"
#define hw_fma hw_exact_fma
#else
#define hw_fma fma
#endif

typedef union { double d[4]; uint64_t u[4]; } vec;
#define HW_LANES(field, expression)                      \
    vec r;                                               \
    for (int i = 0; i < 4; i++) r.field[i] = expression; \
    return r;
#define HW_BINARY(name, field, expression) \
    HW_INLINE vec name(vec a, vec b) { HW_LANES(field, expression) }
HW_BINARY(v_add, d, a.d[i] + b.d[i])
HW_BINARY(v_sub, d, a.d[i] - b.d[i])
HW_BINARY(v_mul, d, a.d[i] * b.d[i])
HW_BINARY(v_div, d, a.d[i] / b.d[i])
HW_BINARY(v_min, d, a.d[i] < b.d[i] ? a.d[i] : b.d[i])
HW_BINARY(v_max, d, a.d[i] > b.d[i] ? a.d[i] : b.d[i])
HW_BINARY(v_lt, u, a.d[i] < b.d[i] ? UINT64_MAX : 0)
HW_BINARY(v_le, u, a.d[i] <= b.d[i] ? UINT64_MAX : 0)
HW_BINARY(v_eq, u, a.d[i] == b.d[i] ? UINT64_MAX : 0)
HW_BINARY(v_ne, u, a.d[i] != b.d[i] ? UINT64_MAX : 0)
HW_BINARY(v_and, u, a.u[i] & b.u[i])
HW_BINARY(v_or, u, a.u[i] | b.u[i])
HW_BINARY(v_xor, u, a.u[i] ^ b.u[i])
HW_BINARY(v_iadd, u, a.u[i] + b.u[i])
HW_BINARY(v_isub, u, a.u[i] - b.u[i])
HW_BINARY(v_mul32, u, (a.u[i] & UINT32_MAX) * (b.u[i] & UINT32_MAX))
HW_INLINE vec v_load(const void *p) { vec r; memcpy(&r, p, sizeof r); return r; }
HW_INLINE void v_store(void *p, vec a) { memcpy(p, &a, sizeof a); }
HW_INLINE vec v_set(double x) { HW_LANES(d, x) }
HW_INLINE vec v_bits(uint64_t b) { HW_LANES(u, b) }
HW_INLINE vec v_sqrt(vec a) { HW_LANES(d, sqrt(a.d[i])) }
HW_INLINE vec v_fma(vec a, vec b, vec c) { HW_LANES(d, hw_fma(a.d[i], b.d[i], c.d[i])) }
HW_INLINE vec v_select(vec m, vec a, vec b) { HW_LANES(u, (m.u[i] & a.u[i]) | (~m.u[i] & b.u[i])) }
HW_INLINE vec v_shl(vec a, int n) { HW_LANES(u, a.u[i] << n) }
HW_INLINE vec v_shr(vec a, int n) { HW_LANES(u, a.u[i] >> n) }
HW_INLINE int v_signs(vec a) {
    return (int)(a.u[0] >> 63 | a.u[1] >> 63 << 1 | a.u[2] >> 63 << 2 | a.u[3] >> 63 << 3);
}
HW_INLINE void v_columns(const double *const row[4], size_t i, vec *first, vec *second) {
    for (int lane = 0; lane < 4; lane++) {
        first->d[lane] = row[lane][i];
        second->d[lane] = row[lane][i + 1];
    }
}
