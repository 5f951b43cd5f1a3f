/* The vector layer on NEON, as pairs of registers. */
#define HW_WIDTH 4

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
HW_INLINE int v_signs(vec a) {
    static const int32_t position[4] = {0, 1, 2, 3};
    uint32x4_t tops = vuzp2q_u32(vreinterpretq_u32_f64(a.lo), vreinterpretq_u32_f64(a.hi));
    return (int)vaddvq_u32(vshlq_u32(vshrq_n_u32(tops, 31), vld1q_s32(position)));
}
HW_INLINE vec v_shl(vec a, int n) { return v_shift(a, v_bits((uint64_t)n)); }
HW_INLINE vec v_shr(vec a, int n) { return v_shift(a, v_bits((uint64_t)(int64_t)-n)); }
HW_INLINE void v_columns(const double *const row[4], size_t i, vec *first, vec *second) {
    float64x2_t a = vld1q_f64(row[0] + i), b = vld1q_f64(row[1] + i);
    float64x2_t c = vld1q_f64(row[2] + i), d = vld1q_f64(row[3] + i);
    *first = v_join(vzip1q_f64(a, b), vzip1q_f64(c, d));
    *second = v_join(vzip2q_f64(a, b), vzip2q_f64(c, d));
}
