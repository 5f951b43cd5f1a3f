/* The vector layer: four 64-bit lanes, read as doubles or as unsigned integers.
 *
 * Every operation is exactly specified by IEEE 754 or by integer arithmetic, so a kernel written
 * over this layer gives the same bits in every variant. Comparisons return all-ones masks.
 * v_min(a, b) is `a < b ? a : b` and v_max(a, b) is `a > b ? a : b`: a NaN on either side gives b.
 * Loads and stores accept any address that is aligned for a double.
 */
#ifndef HW_SIMD_H
#define HW_SIMD_H

#if defined(HW_BUILD_AVX2)

typedef __m256d vec;
#define HW_INT(a) _mm256_castpd_si256(a)
#define HW_VEC(a) _mm256_castsi256_pd(a)
#define v_load(p) _mm256_loadu_pd((const double *)(p))
#define v_store(p, a) _mm256_storeu_pd((double *)(p), a)
#define v_set _mm256_set1_pd
#define v_bits(b) HW_VEC(_mm256_set1_epi64x((int64_t)(b)))
#define v_add _mm256_add_pd
#define v_sub _mm256_sub_pd
#define v_mul _mm256_mul_pd
#define v_div _mm256_div_pd
#define v_sqrt _mm256_sqrt_pd
#define v_fma _mm256_fmadd_pd
#define v_min _mm256_min_pd
#define v_max _mm256_max_pd
#define v_lt(a, b) _mm256_cmp_pd(a, b, _CMP_LT_OQ)
#define v_le(a, b) _mm256_cmp_pd(a, b, _CMP_LE_OQ)
#define v_eq(a, b) _mm256_cmp_pd(a, b, _CMP_EQ_OQ)
#define v_ne(a, b) _mm256_cmp_pd(a, b, _CMP_NEQ_UQ)
#define v_and _mm256_and_pd
#define v_or _mm256_or_pd
#define v_xor _mm256_xor_pd
#define v_select(mask, a, b) _mm256_blendv_pd(b, a, mask)
#define v_any(mask) (_mm256_movemask_pd(mask) != 0)
#define v_all(mask) (_mm256_movemask_pd(mask) == 15)
#define v_iadd(a, b) HW_VEC(_mm256_add_epi64(HW_INT(a), HW_INT(b)))
#define v_isub(a, b) HW_VEC(_mm256_sub_epi64(HW_INT(a), HW_INT(b)))
#define v_mul32(a, b) HW_VEC(_mm256_mul_epu32(HW_INT(a), HW_INT(b)))
#define v_shl(a, n) HW_VEC(_mm256_slli_epi64(HW_INT(a), n))
#define v_shr(a, n) HW_VEC(_mm256_srli_epi64(HW_INT(a), n))

/* Element i of four rows goes to `first`, and element i + 1 to `second`. */
HW_INLINE void v_columns(const double *const row[4], size_t i, vec *first, vec *second) {
    vec even = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(row[0] + i)),
                                    _mm_loadu_pd(row[2] + i), 1);
    vec odd = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(row[1] + i)),
                                   _mm_loadu_pd(row[3] + i), 1);
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
}

/* Each row's four coefficients are folded where they lie, which halves the shuffling. */
HW_INLINE vec v_septic(const double *const row[4], const double *t, const double *t4) {
    vec a[4], pair[2], x = v_load(t);
    for (int i = 0; i < 4; i++) a[i] = v_fma(v_load(row[i] + 4), v_set(t4[i]), v_load(row[i]));
    for (int i = 0; i < 2; i++)
        pair[i] = v_fma(_mm256_unpackhi_pd(a[2 * i], a[2 * i + 1]),
                        _mm256_broadcast_pd((const __m128d *)(t + 2 * i)),
                        _mm256_unpacklo_pd(a[2 * i], a[2 * i + 1]));
    return v_fma(_mm256_permute2f128_pd(pair[0], pair[1], 0x31), v_mul(x, x),
                 _mm256_insertf128_pd(pair[0], _mm256_castpd256_pd128(pair[1]), 1));
}

#elif defined(HW_BUILD_NEON)

typedef struct { float64x2_t lo, hi; } vec;
#define HW_INT(a) vreinterpretq_u64_f64(a)
#define HW_VEC(a) vreinterpretq_f64_u64(a)
HW_INLINE vec v_join(float64x2_t lo, float64x2_t hi) { vec r; r.lo = lo; r.hi = hi; return r; }
#define HW_BINARY(name, expression)                                                        \
    HW_INLINE float64x2_t name##_half(float64x2_t a, float64x2_t b) { return expression; } \
    HW_INLINE vec name(vec a, vec b) {                                                     \
        return v_join(name##_half(a.lo, b.lo), name##_half(a.hi, b.hi));                   \
    }
HW_BINARY(v_add, vaddq_f64(a, b))
HW_BINARY(v_sub, vsubq_f64(a, b))
HW_BINARY(v_mul, vmulq_f64(a, b))
HW_BINARY(v_div, vdivq_f64(a, b))
HW_BINARY(v_min, vbslq_f64(vcltq_f64(a, b), a, b))
HW_BINARY(v_max, vbslq_f64(vcgtq_f64(a, b), a, b))
HW_BINARY(v_lt, HW_VEC(vcltq_f64(a, b)))
HW_BINARY(v_le, HW_VEC(vcleq_f64(a, b)))
HW_BINARY(v_eq, HW_VEC(vceqq_f64(a, b)))
HW_BINARY(v_ne, HW_VEC(vceqzq_u64(vceqq_f64(a, b))))
HW_BINARY(v_and, HW_VEC(vandq_u64(HW_INT(a), HW_INT(b))))
HW_BINARY(v_or, HW_VEC(vorrq_u64(HW_INT(a), HW_INT(b))))
HW_BINARY(v_xor, HW_VEC(veorq_u64(HW_INT(a), HW_INT(b))))
HW_BINARY(v_iadd, HW_VEC(vaddq_u64(HW_INT(a), HW_INT(b))))
HW_BINARY(v_isub, HW_VEC(vsubq_u64(HW_INT(a), HW_INT(b))))
HW_BINARY(v_mul32, HW_VEC(vmull_u32(vmovn_u64(HW_INT(a)), vmovn_u64(HW_INT(b)))))
HW_BINARY(v_shift, HW_VEC(vshlq_u64(HW_INT(a), vreinterpretq_s64_f64(b))))
HW_INLINE vec v_load(const void *p) {
    return v_join(vld1q_f64((const double *)p), vld1q_f64((const double *)p + 2));
}
HW_INLINE void v_store(void *p, vec a) {
    vst1q_f64((double *)p, a.lo);
    vst1q_f64((double *)p + 2, a.hi);
}
HW_INLINE vec v_set(double x) { return v_join(vdupq_n_f64(x), vdupq_n_f64(x)); }
HW_INLINE vec v_bits(uint64_t b) { return v_join(HW_VEC(vdupq_n_u64(b)), HW_VEC(vdupq_n_u64(b))); }
HW_INLINE vec v_sqrt(vec a) { return v_join(vsqrtq_f64(a.lo), vsqrtq_f64(a.hi)); }
HW_INLINE vec v_fma(vec a, vec b, vec c) {
    return v_join(vfmaq_f64(c.lo, a.lo, b.lo), vfmaq_f64(c.hi, a.hi, b.hi));
}
HW_INLINE vec v_select(vec mask, vec a, vec b) {
    return v_join(vbslq_f64(HW_INT(mask.lo), a.lo, b.lo), vbslq_f64(HW_INT(mask.hi), a.hi, b.hi));
}
HW_INLINE int v_any(vec mask) {
    return vmaxvq_u32(vreinterpretq_u32_f64(v_or_half(mask.lo, mask.hi))) != 0;
}
HW_INLINE int v_all(vec mask) {
    return vminvq_u32(vreinterpretq_u32_f64(v_and_half(mask.lo, mask.hi))) != 0;
}
HW_INLINE vec v_shl(vec a, int n) { return v_shift(a, v_bits((uint64_t)n)); }
HW_INLINE vec v_shr(vec a, int n) { return v_shift(a, v_bits((uint64_t)(int64_t)-n)); }
HW_INLINE void v_columns(const double *const row[4], size_t i, vec *first, vec *second) {
    float64x2_t a = vld1q_f64(row[0] + i), b = vld1q_f64(row[1] + i);
    float64x2_t c = vld1q_f64(row[2] + i), d = vld1q_f64(row[3] + i);
    *first = v_join(vzip1q_f64(a, b), vzip1q_f64(c, d));
    *second = v_join(vzip2q_f64(a, b), vzip2q_f64(c, d));
}

#else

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
HW_INLINE vec v_fma(vec a, vec b, vec c) { HW_LANES(d, fma(a.d[i], b.d[i], c.d[i])) }
HW_INLINE vec v_select(vec m, vec a, vec b) { HW_LANES(u, (m.u[i] & a.u[i]) | (~m.u[i] & b.u[i])) }
HW_INLINE vec v_shl(vec a, int n) { HW_LANES(u, a.u[i] << n) }
HW_INLINE vec v_shr(vec a, int n) { HW_LANES(u, a.u[i] >> n) }
HW_INLINE int v_any(vec m) { return (m.u[0] | m.u[1] | m.u[2] | m.u[3]) != 0; }
HW_INLINE int v_all(vec m) { return (m.u[0] & m.u[1] & m.u[2] & m.u[3]) != 0; }
HW_INLINE void v_columns(const double *const row[4], size_t i, vec *first, vec *second) {
    for (int lane = 0; lane < 4; lane++) {
        first->d[lane] = row[lane][i];
        second->d[lane] = row[lane][i + 1];
    }
}

#endif

#ifndef HW_BUILD_AVX2
/* For each lane, the polynomial with its row's 8 coefficients at t, given t^4. With
 * a[j] = c[j] + c[j + 4] t^4, it is (a[0] + a[1] t) + (a[2] + a[3] t) t^2. */
HW_INLINE vec v_septic(const double *const row[4], const double *t, const double *t4) {
    vec c[8], x = v_load(t);
    for (int j = 0; j < 8; j += 2) v_columns(row, j, &c[j], &c[j + 1]);
    for (int j = 0; j < 4; j++) c[j] = v_fma(c[j + 4], v_load(t4), c[j]);
    return v_fma(v_fma(c[3], x, c[2]), v_mul(x, x), v_fma(c[1], x, c[0]));
}
#endif

/* Stops GCC from regrouping interleaved chains one after another. It changes no value. */
#if defined(HW_BUILD_AVX2) && defined(__GNUC__)
#define v_keep_order(a) __asm__ volatile("" : "+x"(a))
#else
#define v_keep_order(a) ((void)0)
#endif

#define HW_SIGN UINT64_C(0x8000000000000000)
#define HW_ONE UINT64_C(0x3ff0000000000000)
#define HW_MANTISSA UINT64_C(0x000fffffffffffff)
#define v_rotl(a, n) v_or(v_shl(a, n), v_shr(a, 64 - (n)))

HW_INLINE vec v_abs(vec a) { return v_and(a, v_bits(~HW_SIGN)); }
HW_INLINE vec v_neg(vec a) { return v_xor(a, v_bits(HW_SIGN)); }
HW_INLINE vec v_isnan(vec a) { return v_ne(a, a); }

/* The sum of the lanes, in the one order that every variant uses. */
HW_INLINE double v_total(vec a) {
    double lane[4];
    v_store(lane, a);
    return (lane[0] + lane[1]) + (lane[2] + lane[3]);
}

#endif
