/* The table of elementwise operations. An entry named after a NumPy ufunc is all that `fuse` needs
 * to trace that ufunc. Booleans are 0.0 and 1.0. */

/* MAP: an expression in a, b and c. SCAN: the same, and it also reduces and accumulates along a
 * vector. LOOP: a function of a * b + c over the whole array, for constants b and c. */
#define HW_OPERATIONS(MAP, SCAN, LOOP)                                           \
    SCAN(add, v_add(a, b))                                                       \
    SCAN(multiply, v_mul(a, b))                                                  \
    SCAN(minimum, v_select(v_isnan(a), a, v_min(a, b)))                          \
    SCAN(maximum, v_select(v_isnan(a), a, v_max(a, b)))                          \
    MAP(subtract, v_sub(a, b))                                                   \
    MAP(divide, v_div(a, b))                                                     \
    MAP(power, v_pow(a, b))                                                      \
    MAP(positive, a)                                                             \
    MAP(negative, v_neg(a))                                                      \
    MAP(absolute, v_abs(a))                                                      \
    MAP(square, v_mul(a, a))                                                     \
    MAP(sign, v_select(v_isnan(a), a, v_select(nonzero(a), copy_sign(v_set(1.0), a), v_set(0.0)))) \
    MAP(floor, v_floor(a))                                                       \
    MAP(ceil, v_neg(v_floor(v_neg(a))))                                          \
    MAP(sqrt, v_sqrt(a))                                                         \
    LOOP(exp, exp_array)                                                         \
    MAP(expm1, v_expm1(a))                                                       \
    MAP(log, v_log(a))                                                           \
    MAP(log1p, v_log1p(a))                                                       \
    MAP(sin, sine(a, 0))                                                         \
    MAP(cos, sine(a, 1))                                                         \
    MAP(tanh, v_tanh(a))                                                         \
    MAP(ndtr, v_ndtr(a))                                                         \
    MAP(less, truth(v_lt(a, b)))                                                 \
    MAP(less_equal, truth(v_le(a, b)))                                           \
    MAP(greater, truth(v_lt(b, a)))                                              \
    MAP(greater_equal, truth(v_le(b, a)))                                        \
    MAP(equal, truth(v_eq(a, b)))                                                \
    MAP(not_equal, truth(v_ne(a, b)))                                            \
    MAP(isnan, truth(v_isnan(a)))                                                \
    MAP(isfinite, truth(v_lt(v_abs(a), v_set(INFINITY))))                        \
    MAP(logical_and, truth(v_and(nonzero(a), nonzero(b))))                       \
    MAP(logical_or, truth(v_or(nonzero(a), nonzero(b))))                         \
    MAP(logical_xor, truth(v_xor(nonzero(a), nonzero(b))))                       \
    MAP(logical_not, truth(v_eq(a, v_set(0.0))))                                 \
    MAP(where, v_select(nonzero(a), b, c))                                       \
    MAP(multiply_add, v_add(v_mul(a, b), c))

#define HW_DEFINE_MAP(name, expression)                                          \
    HW_INLINE vec apply_##name(vec a, vec b, vec c) {                            \
        (void)b, (void)c;                                                        \
        return expression;                                                       \
    }                                                                            \
    static void map_##name(double *out, const hw_operand x[3], size_t n) {       \
        const double *a = x[0].data, *b = x[1].data, *c = x[2].data;             \
        size_t da = 8 * x[0].step, db = 8 * x[1].step, dc = 8 * x[2].step;       \
        if (da && !db && !dc) { /* the usual case: constants stay in registers */ \
            vec second = v_load(b), third = v_load(c);                           \
            HW_UNROLL                                                            \
            for (size_t i = 0; i < n; i += 8)                                    \
                for (size_t j = 0; j < 8; j += HW_WIDTH)                         \
                    v_store(out + i + j, apply_##name(v_load(a + i + j), second, third)); \
            return;                                                              \
        }                                                                        \
        for (size_t i = 0; i < n; i += 8, a += da, b += db, c += dc) {           \
            vec result[HW_PARTS];                                                \
            for (size_t j = 0; j < 8; j += HW_WIDTH)                             \
                result[j / HW_WIDTH] = apply_##name(v_load(a + j), v_load(b + j), v_load(c + j)); \
            v_spill(out + i, result);                                            \
        }                                                                        \
    }

#define HW_DEFINE_SCAN(name, expression)                                         \
    HW_DEFINE_MAP(name, expression)                                              \
    static void scan_##name(double *out, size_t advance, const double *x, size_t width, \
                            size_t rows) {                                       \
        for (size_t i = 0; i < rows; i += 8) {                                   \
            vec a[HW_PARTS];                                                     \
            for (int p = 0; p < HW_PARTS; p++) a[p] = v_load(x + i + HW_WIDTH * p); \
            for (size_t j = 0;;) {                                               \
                v_spill(out + j * advance + i, a);                               \
                if (++j == width) break;                                         \
                for (int p = 0; p < HW_PARTS; p++)                               \
                    a[p] = apply_##name(a[p], v_load(x + j * rows + i + HW_WIDTH * p), a[p]); \
            }                                                                    \
        }                                                                        \
    }

#define HW_DEFINE_LOOP(name, function)                                           \
    static void map_##name(double *out, const hw_operand x[3], size_t n) {       \
        function(out, x[0].data, x[1].data[0], x[2].data[0], n);                 \
    }

HW_OPERATIONS(HW_DEFINE_MAP, HW_DEFINE_SCAN, HW_DEFINE_LOOP)

#define HW_LIST_MAP(name, expression) {#name, map_##name, NULL},
#define HW_LIST_SCAN(name, expression) {#name, map_##name, scan_##name},
static const hw_operation operations[] = {
    HW_OPERATIONS(HW_LIST_MAP, HW_LIST_SCAN, HW_LIST_MAP){NULL, NULL, NULL}};
