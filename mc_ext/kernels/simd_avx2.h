/* The vector layer on AVX2 with FMA. */
#define HW_WIDTH 4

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
#define v_signs _mm256_movemask_pd
#define v_iadd(a, b) HW_VEC(_mm256_add_epi64(HW_INT(a), HW_INT(b)))
#define v_isub(a, b) HW_VEC(_mm256_sub_epi64(HW_INT(a), HW_INT(b)))
#define v_mul32(a, b) HW_VEC(_mm256_mul_epu32(HW_INT(a), HW_INT(b)))
#define v_shl(a, n) HW_VEC(_mm256_slli_epi64(HW_INT(a), n))
#define v_shr(a, n) HW_VEC(_mm256_srli_epi64(HW_INT(a), n))

HW_INLINE void v_columns(const double *const row[4], size_t i, vec *first, vec *second) {
    vec even = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(row[0] + i)),
                                    _mm_loadu_pd(row[2] + i), 1);
    vec odd = _mm256_insertf128_pd(_mm256_castpd128_pd256(_mm_loadu_pd(row[1] + i)),
                                   _mm_loadu_pd(row[3] + i), 1);
    *first = _mm256_unpacklo_pd(even, odd);
    *second = _mm256_unpackhi_pd(even, odd);
}

#define v_store_pairs v_store_pairs
HW_INLINE void v_store_pairs(double *out, vec a, vec b) {
    vec even = _mm256_unpacklo_pd(a, b), odd = _mm256_unpackhi_pd(a, b);
    v_store(out, _mm256_insertf128_pd(even, _mm256_castpd256_pd128(odd), 1));
    v_store(out + 4, _mm256_permute2f128_pd(even, odd, 0x31));
}

/* Each row's four coefficients are folded where they lie, which halves the shuffling. */
#define v_septic v_septic
HW_INLINE vec v_septic(const uint64_t row[4], const double *t, const double *t4) {
    vec a[4], pair[2], x = v_load(t);
    for (int i = 0; i < 4; i++)
        a[i] = v_fma(v_load(HW_POINTER(row[i]) + 4), v_set(t4[i]), v_load(HW_POINTER(row[i])));
    for (int i = 0; i < 2; i++)
        pair[i] = v_fma(_mm256_unpackhi_pd(a[2 * i], a[2 * i + 1]),
                        _mm256_broadcast_pd((const __m128d *)(t + 2 * i)),
                        _mm256_unpacklo_pd(a[2 * i], a[2 * i + 1]));
    return v_fma(_mm256_permute2f128_pd(pair[0], pair[1], 0x31), v_mul(x, x),
                 _mm256_insertf128_pd(pair[0], _mm256_castpd256_pd128(pair[1]), 1));
}
