/* The table of elementwise operations. An entry named after a NumPy ufunc is all that `fuse` needs
 * to trace that ufunc. Booleans are 0.0 and 1.0. */

HW_INLINE vec hinge(vec a) { return v_select(v_le(a, v_set(0.0)), v_set(0.0), a); }

/* LIGHT and MAP: an expression in a, b and c. LOOP: a function of a * b + c, for an array a and
 * constants b and c. */
#define HW_OPERATIONS(LIGHT, MAP, LOOP)                                          \
    LIGHT(add, v_add(a, b))                                                      \
    LIGHT(multiply, v_mul(a, b))                                                 \
    LIGHT(minimum, v_select(v_isnan(a), a, v_min(a, b)))                         \
    LIGHT(maximum, v_select(v_isnan(a), a, v_max(a, b)))                         \
    LIGHT(fmin, v_select(v_isnan(b), a, v_min(a, b)))                            \
    MAP(fmax, v_select(v_isnan(b), a, v_max(a, b)))                              \
    LIGHT(subtract, v_sub(a, b))                                                 \
    MAP(divide, v_div(a, b))                                                     \
    MAP(fmod, v_fmod(a, b))                                                      \
    MAP(remainder, v_remainder(a, b))                                            \
    MAP(floor_divide, v_floor_divide(a, b))                                      \
    MAP(power, v_pow(a, b))                                                      \
    MAP(positive, a)                                                             \
    MAP(negative, v_neg(a))                                                      \
    MAP(absolute, v_abs(a))                                                      \
    MAP(square, v_mul(a, a))                                                     \
    MAP(sign, v_select(v_isnan(a), a, v_select(nonzero(a), copy_sign(v_set(1.0), a), v_set(0.0)))) \
    MAP(copysign, copy_sign(a, b))                                               \
    MAP(rint, v_rint(a))                                                         \
    MAP(trunc, copy_sign(v_floor(v_abs(a)), a))                                  \
    MAP(floor, v_floor(a))                                                       \
    MAP(ceil, v_neg(v_floor(v_neg(a))))                                          \
    MAP(sqrt, v_sqrt(a))                                                         \
    MAP(hypot, v_hypot(a, b))                                                    \
    LOOP(exp, exp_array)                                                         \
    MAP(expm1, v_expm1(a))                                                       \
    MAP(log, v_log(a))                                                           \
    MAP(log1p, v_log1p(a))                                                       \
    MAP(log2, v_log2(a))                                                         \
    MAP(log10, v_log10(a))                                                       \
    MAP(sin, sine(a, 0))                                                         \
    MAP(cos, sine(a, 1))                                                         \
    MAP(tanh, v_tanh(a))                                                         \
    MAP(arctan2, v_arctan2(a, b))                                                \
    MAP(erf, v_erf(a))                                                           \
    MAP(erfc, v_erfc(a))                                                         \
    MAP(ndtr, v_ndtr(a))                                                         \
    LIGHT(less, truth(v_lt(a, b)))                                               \
    LIGHT(less_equal, truth(v_le(a, b)))                                         \
    LIGHT(greater, truth(v_lt(b, a)))                                            \
    LIGHT(greater_equal, truth(v_le(b, a)))                                      \
    LIGHT(equal, truth(v_eq(a, b)))                                              \
    MAP(not_equal, truth(v_ne(a, b)))                                            \
    MAP(isnan, truth(v_isnan(a)))                                                \
    MAP(isfinite, truth(v_lt(v_abs(a), v_set(INFINITY))))                        \
    LIGHT(logical_and, truth(v_and(nonzero(a), nonzero(b))))                     \
    LIGHT(logical_or, truth(v_or(nonzero(a), nonzero(b))))                       \
    MAP(logical_xor, truth(v_xor(nonzero(a), nonzero(b))))                       \
    MAP(logical_not, truth(v_eq(a, v_set(0.0))))                                 \
    LIGHT(where, v_select(nonzero(a), b, c))                                     \
    MAP(weigh, v_and(nonzero(b), v_mul(a, b)))                                   \
    LIGHT(hinge, hinge(v_add(v_mul(a, b), c)))                                   \
    LIGHT(multiply_add, v_add(v_mul(a, b), c))

#define HW_DEFINE_APPLY(name, expression)                                        \
    HW_INLINE vec apply_##name(vec a, vec b, vec c) {                            \
        (void)b, (void)c;                                                        \
        return expression;                                                       \
    }                                                                            \
    HW_INLINE void loop_##name(double *out, const hw_operand x[3], size_t n, size_t da, size_t db, \
                               size_t dc) {                                      \
        const double *a = x[0].data, *b = x[1].data, *c = x[2].data;             \
        const vec second = v_load(b), third = v_load(c);                         \
        HW_UNROLL                                                                \
        for (size_t i = 0; i < n; i += HW_WIDTH)                                 \
            v_store(out + i, apply_##name(v_load(a + i * da), db ? v_load(b + i) : second, \
                                          dc ? v_load(c + i) : third));          \
    }

#define HW_DEFINE_MAP(name, expression)                                          \
    HW_DEFINE_APPLY(name, expression)                                            \
    static void map_##name(double *out, const hw_operand x[3], size_t n) {       \
        loop_##name(out, x, n, x[0].step, x[1].step, x[2].step);                 \
    }

/* So little is done for each value that the usual mixes of arrays and constants get a loop each. */
#define HW_DEFINE_LIGHT(name, expression)                                        \
    HW_DEFINE_APPLY(name, expression)                                            \
    static void map_##name(double *out, const hw_operand x[3], size_t n) {       \
        switch (4 * x[0].step + 2 * x[1].step + x[2].step) {                     \
        case 4: loop_##name(out, x, n, 1, 0, 0); break;                          \
        case 5: loop_##name(out, x, n, 1, 0, 1); break;                          \
        case 6: loop_##name(out, x, n, 1, 1, 0); break;                          \
        case 7: loop_##name(out, x, n, 1, 1, 1); break;                          \
        default: loop_##name(out, x, n, x[0].step, x[1].step, x[2].step);        \
        }                                                                        \
    }

#define HW_DEFINE_LOOP(name, function)                                           \
    static void map_##name(double *out, const hw_operand x[3], size_t n) {       \
        function(out, x[0].data, x[1].data[0], x[2].data[0], n);                 \
    }

HW_OPERATIONS(HW_DEFINE_LIGHT, HW_DEFINE_MAP, HW_DEFINE_LOOP)

#define HW_LIST(name, expression) {#name, map_##name},
static const hw_operation operations[] = {HW_OPERATIONS(HW_LIST, HW_LIST, HW_LIST){NULL, NULL}};
