/* The vector layer on AVX-512 (F and DQ). */
#define HW_WIDTH 8

typedef __m512d vec;
#define HW_INT(a) _mm512_castpd_si512(a)
#define HW_VEC(a) _mm512_castsi512_pd(a)
#define HW_COMPARE(a, b, how) HW_VEC(_mm512_movm_epi64(_mm512_cmp_pd_mask(a, b, how)))
#define v_load(p) _mm512_loadu_pd((const double *)(p))
#define v_store(p, a) _mm512_storeu_pd((double *)(p), a)
#define v_set _mm512_set1_pd
#define v_bits(b) HW_VEC(_mm512_set1_epi64((int64_t)(b)))
#define v_add _mm512_add_pd
#define v_sub _mm512_sub_pd
#define v_mul _mm512_mul_pd
#define v_div _mm512_div_pd
#define v_sqrt _mm512_sqrt_pd
#define v_fma _mm512_fmadd_pd
#define v_min _mm512_min_pd
#define v_max _mm512_max_pd
#define v_lt(a, b) HW_COMPARE(a, b, _CMP_LT_OQ)
#define v_le(a, b) HW_COMPARE(a, b, _CMP_LE_OQ)
#define v_eq(a, b) HW_COMPARE(a, b, _CMP_EQ_OQ)
#define v_ne(a, b) HW_COMPARE(a, b, _CMP_NEQ_UQ)
/* As integer operations, compilers can merge two of these into one ternary instruction. */
#define v_and(a, b) HW_VEC(_mm512_and_si512(HW_INT(a), HW_INT(b)))
#define v_or(a, b) HW_VEC(_mm512_or_si512(HW_INT(a), HW_INT(b)))
#define v_xor(a, b) HW_VEC(_mm512_xor_si512(HW_INT(a), HW_INT(b)))
#define v_select(mask, a, b) \
    HW_VEC(_mm512_ternarylogic_epi64(HW_INT(mask), HW_INT(a), HW_INT(b), 0xca))
#define v_signs(a) ((int)_mm512_movepi64_mask(HW_INT(a)))
#define v_iadd(a, b) HW_VEC(_mm512_add_epi64(HW_INT(a), HW_INT(b)))
#define v_isub(a, b) HW_VEC(_mm512_sub_epi64(HW_INT(a), HW_INT(b)))
#define v_mul32(a, b) HW_VEC(_mm512_mul_epu32(HW_INT(a), HW_INT(b)))
#define v_shl(a, n) HW_VEC(_mm512_slli_epi64(HW_INT(a), n))
#define v_shr(a, n) HW_VEC(_mm512_srli_epi64(HW_INT(a), n))
#define v_rotl(a, n) HW_VEC(_mm512_rol_epi64(HW_INT(a), n))

HW_INLINE vec v_join(__m256d low, __m256d high) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(low), high, 1);
}

/* Elements i and i + 1 of every other row. */
HW_INLINE vec v_pairs(const double *const *row, size_t i) {
    vec x = _mm512_castpd128_pd512(_mm_loadu_pd(row[0] + i));
    x = _mm512_insertf64x2(x, _mm_loadu_pd(row[2] + i), 1);
    x = _mm512_insertf64x2(x, _mm_loadu_pd(row[4] + i), 2);
    return _mm512_insertf64x2(x, _mm_loadu_pd(row[6] + i), 3);
}

HW_INLINE void v_columns(const double *const row[8], size_t i, vec *first, vec *second) {
    vec even = v_pairs(row, i), odd = v_pairs(row + 1, i);
    *first = _mm512_unpacklo_pd(even, odd);
    *second = _mm512_unpackhi_pd(even, odd);
}

/* The four a[j] of row[0], beside those of row[4]. */
HW_INLINE vec v_fold(const uint64_t *row, vec t4) {
    const double *first = HW_POINTER(row[0]), *second = HW_POINTER(row[4]);
    return v_fma(v_join(_mm256_loadu_pd(first + 4), _mm256_loadu_pd(second + 4)), t4,
                 v_join(_mm256_loadu_pd(first), _mm256_loadu_pd(second)));
}

/* Each half of the vector takes the steps of the AVX2 form. */
#define v_septic v_septic
HW_INLINE vec v_septic(const uint64_t row[8], const double *t, const double *t4) {
    vec x = v_load(t), x2 = v_mul(x, x), x4 = v_mul(x2, x2);
    (void)t4; /* cheaper to compute than to store and load */
    vec a = v_fold(row, _mm512_permutex_pd(x4, 0x00));
    vec b = v_fold(row + 1, _mm512_permutex_pd(x4, 0x55));
    vec c = v_fold(row + 2, _mm512_permutex_pd(x4, 0xaa));
    vec d = v_fold(row + 3, _mm512_permutex_pd(x4, 0xff));
    a = v_fma(_mm512_unpackhi_pd(a, b), _mm512_permutex_pd(x, 0x44), _mm512_unpacklo_pd(a, b));
    c = v_fma(_mm512_unpackhi_pd(c, d), _mm512_permutex_pd(x, 0xee), _mm512_unpacklo_pd(c, d));
    return v_fma(_mm512_permutex2var_pd(a, _mm512_setr_epi64(2, 3, 10, 11, 6, 7, 14, 15), c), x2,
                 _mm512_permutex2var_pd(a, _mm512_setr_epi64(0, 1, 8, 9, 4, 5, 12, 13), c));
}
