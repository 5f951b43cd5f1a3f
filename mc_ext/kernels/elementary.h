/* Elementary functions on vectors, within a few ulp, with the special values of C99.
 *
 * Each reduces its argument to a short interval and evaluates a Chebyshev fit there. Arguments
 * that are rare and hard (huge angles, extreme powers) go lane by lane to the C library.
 */

/* c[0] + c[1] x + ... for an even count, as two chains that overlap in the pipeline. */
HW_INLINE vec polynomial(vec x, const double *c, int count) {
    vec x2 = v_mul(x, x), even = v_set(c[count - 2]), odd = v_set(c[count - 1]);
    for (int j = count - 4; j >= 0; j -= 2) {
        even = v_fma(even, x2, v_set(c[j]));
        odd = v_fma(odd, x2, v_set(c[j + 1]));
    }
    return v_fma(odd, x, even);
}

HW_INLINE vec copy_sign(vec size, vec sign) {
    return v_or(v_abs(size), v_and(sign, v_bits(HW_SIGN)));
}

/* exp(r) = 1 + r + r^2 * (this polynomial), for |r| <= log(2) / 2. */
static const double EXP_SERIES[10] = {
    0.5000000000000001,    0.16666666666666669,    0.04166666666662413,    0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06,
    2.7620088445409746e-07, 2.510038549551032e-08};

/* x = k log(2) + result. `rounded` is k + HW_ROUNDER. */
HW_INLINE vec exp_remainder(vec x, vec *rounded) {
    *rounded = v_fma(x, v_set(1.4426950408889634), v_set(HW_ROUNDER));
    vec k = v_sub(*rounded, v_set(HW_ROUNDER));
    return v_fma(k, v_set(-2.3190468138462996e-17), v_fma(k, v_set(-0.6931471805599453), x));
}

HW_INLINE vec expm1_near_zero(vec r) {
    return v_fma(v_mul(r, r), polynomial(r, EXP_SERIES, 10), r);
}

/* exp of `count` remainders at once, in place. Side by side, the chains hide their latency. */
HW_INLINE void exp_near_zero(vec *r, int count) {
    vec p[4];
    for (int w = 0; w < count; w++) p[w] = v_set(EXP_SERIES[9]);
    for (int j = 8; j >= -2; j--) {
        for (int w = 0; w < count; w++) {
            p[w] = v_fma(p[w], r[w], v_set(j < 0 ? 1.0 : EXP_SERIES[j]));
            v_keep_order(p[w]);
        }
    }
    for (int w = 0; w < count; w++) r[w] = p[w];
}

HW_INLINE vec power_of_two(vec rounded) { return v_iadd(v_shl(rounded, 52), v_bits(HW_ONE)); }

/* For any x. Scaling in two steps lets the result overflow, or underflow gradually. */
static vec v_exp(vec x) {
    vec rounded, r = exp_remainder(v_min(v_set(710.0), v_max(v_set(-746.0), x)), &rounded);
    vec half = v_fma(v_sub(rounded, v_set(HW_ROUNDER)), v_set(0.5), v_set(HW_ROUNDER));
    vec rest = v_sub(rounded, v_sub(half, v_set(HW_ROUNDER)));
    exp_near_zero(&r, 1);
    return v_select(v_isnan(x), x, v_mul(v_mul(r, power_of_two(half)), power_of_two(rest)));
}

/* exp(x * factor + term), with the bits of v_exp, four vectors at a time while all are moderate. */
static void exp_array(double *out, const double *x, double factor, double term, size_t n) {
    size_t i = 0;
    while (i < n) {
        for (; i + 4 * HW_WIDTH <= n; i += 4 * HW_WIDTH) {
            vec r[4], rounded[4], size = v_set(0.0);
            for (int w = 0; w < 4; w++) {
                r[w] = v_add(v_mul(v_load(x + i + HW_WIDTH * w), v_set(factor)), v_set(term));
                size = v_fma(r[w], r[w], size);
            }
            if (!v_all(v_lt(size, v_set(707.0 * 707.0)))) break;
            for (int w = 0; w < 4; w++) r[w] = exp_remainder(r[w], &rounded[w]);
            exp_near_zero(r, 4);
            for (int w = 0; w < 4; w++)
                v_store(out + i + HW_WIDTH * w, v_iadd(r[w], v_shl(rounded[w], 52)));
        }
        for (int w = 0; w < 4 && i < n; w++, i += HW_WIDTH)
            v_store(out + i, v_exp(v_add(v_mul(v_load(x + i), v_set(factor)), v_set(term))));
    }
}

HW_INLINE vec v_expm1(vec x) {
    vec rounded, r = exp_remainder(v_min(v_set(700.0), v_max(v_set(-40.0), x)), &rounded);
    vec e = expm1_near_zero(r), scale = power_of_two(rounded);
    vec result = copy_sign(v_fma(e, scale, v_sub(scale, v_set(1.0))), x);
    vec moderate = v_le(x, v_set(700.0));
    return v_all(moderate) ? result : v_select(moderate, result, v_exp(x));
}

HW_INLINE vec v_tanh(vec x) {
    vec e = v_expm1(v_min(v_set(40.0), v_mul(v_abs(x), v_set(2.0))));
    return copy_sign(v_div(e, v_add(e, v_set(2.0))), x);
}

HW_INLINE vec is_normal_positive(vec x) {
    return v_and(v_le(v_bits(HW_MANTISSA + 1), x), v_lt(x, v_set(INFINITY)));
}

/* x = 2^k (1 + result), with 1 + result between sqrt(1/2) and sqrt(2). x is normal and positive. */
HW_INLINE vec log_reduced(vec x, vec *k) {
    const uint64_t root_half = UINT64_C(0x3fe6a09e667f3bcd);
    vec shifted = v_iadd(x, v_bits(HW_ONE - root_half));
    *k = v_sub(v_or(v_shr(shifted, 52), v_set(HW_ROUNDER)), v_set(HW_ROUNDER + 1023.0));
    return v_sub(v_iadd(v_and(shifted, v_bits(HW_MANTISSA)), v_bits(root_half)), v_set(1.0));
}

/* 2 atanh(s) = 2 s + s * result. */
HW_INLINE vec atanh_series(vec s) {
    static const double c[8] = {0.6666666666666666,  0.40000000000000885, 0.28571428570799784,
                                0.22222222392581045, 0.18181795547521137, 0.15386244737621665,
                                0.13268638369266825, 0.13088034850927555};
    vec z = v_mul(s, s);
    return v_mul(z, polynomial(z, c, 8));
}

#define HW_LN2_HEAD 0.6931471805592082 /* 40 bits, so that its product with an exponent is exact */
#define HW_LN2_TAIL 7.371002565167799e-13

/* log(x) + shift * log(2) + tail. It uses 2 s = f - s f, where s = f / (2 + f). */
HW_INLINE vec log_normal(vec x, vec shift, vec tail) {
    vec k, f = log_reduced(x, &k), s = v_div(f, v_add(f, v_set(2.0)));
    k = v_add(k, shift);
    vec small = v_fma(s, v_sub(atanh_series(s), f), v_fma(k, v_set(HW_LN2_TAIL), tail));
    return v_fma(k, v_set(HW_LN2_HEAD), v_add(f, small));
}

static vec log_extreme(vec x, vec tail) {
    vec tiny = v_lt(x, v_bits(HW_MANTISSA + 1));
    vec scaled = v_select(tiny, v_mul(x, v_set(18014398509481984.0)), x);
    vec result = log_normal(scaled, v_and(tiny, v_set(-54.0)), tail);
    result = v_select(v_lt(x, v_set(INFINITY)), result, x);
    result = v_select(v_eq(x, v_set(0.0)), v_set(-INFINITY), result);
    return v_select(v_lt(x, v_set(0.0)), v_set(NAN), result);
}

HW_INLINE vec log_plus(vec x, vec tail) {
    return v_all(is_normal_positive(x)) ? log_normal(x, v_set(0.0), tail) : log_extreme(x, tail);
}

HW_INLINE vec v_log(vec x) { return log_plus(x, v_set(0.0)); }

HW_INLINE vec v_log1p(vec x) {
    vec w = v_add(x, v_set(1.0)), lost = v_sub(x, v_sub(w, v_set(1.0)));
    return v_select(v_eq(w, v_set(1.0)), x, log_plus(w, v_div(lost, w)));
}

/* Recompute the lanes that are not `good` with a function of the C library. */
static vec by_lane(vec good, vec result, double (*function)(double, double), vec x, vec y) {
    uint64_t keep[HW_WIDTH];
    double out[HW_WIDTH], a[HW_WIDTH], b[HW_WIDTH];
    v_store(keep, good);
    v_store(out, result);
    v_store(a, x);
    v_store(b, y);
    for (int i = 0; i < HW_WIDTH; i++)
        if (!keep[i]) out[i] = function(a[i], b[i]);
    return v_load(out);
}

static double library_pow(double x, double y) { return pow(x, y); }
static double library_sine(double x, double quarter) { return quarter != 0.0 ? cos(x) : sin(x); }

/* exp(y log x), with the logarithm carried in two doubles. */
HW_INLINE vec v_pow(vec x, vec y) {
    vec k, f = log_reduced(x, &k), d = v_add(f, v_set(2.0)), inverse = v_div(v_set(1.0), d);
    vec d_tail = v_sub(f, v_sub(d, v_set(2.0))), s = v_mul(f, inverse);
    vec s_tail = v_mul(v_fma(v_neg(s), d_tail, v_fma(v_neg(s), d, f)), inverse);
    vec whole = v_mul(k, v_set(HW_LN2_HEAD)), twice = v_add(s, s), head = v_add(whole, twice);
    vec tail = v_fma(s_tail, v_fma(s, twice, v_set(2.0)), v_sub(twice, v_sub(head, whole)));
    tail = v_fma(s, atanh_series(s), v_fma(k, v_set(HW_LN2_TAIL), tail));
    vec log_head = v_add(head, tail), log_tail = v_sub(tail, v_sub(log_head, head));
    vec z = v_mul(y, log_head), z_tail = v_fma(y, log_tail, v_fma(y, log_head, v_neg(z)));
    vec rounded, e = expm1_near_zero(v_add(exp_remainder(z, &rounded), z_tail));
    vec scale = power_of_two(rounded);
    vec result = v_fma(e, scale, scale);
    vec good = v_and(is_normal_positive(x), v_lt(v_abs(z), v_set(64.0)));
    return v_all(good) ? result : by_lane(good, result, library_pow, x, y);
}

/* sin(x + quarter * pi / 2), for quarter 0 or 1. */
HW_INLINE vec sine(vec x, int quarter) {
    static const double s[6] = {-0.16666666666666666,    0.008333333333330936,
                                -0.00019841269836740532, 2.7557316093198404e-06,
                                -2.5051129896450185e-08, 1.5917988979397435e-10};
    static const double c[6] = {0.041666666666666664,  -0.0013888888888887389,
                                2.48015872987544e-05,  -2.755731726587808e-07,
                                2.087614504941318e-09, -1.138254464534925e-11};
    vec rounded = v_fma(x, v_set(0.6366197723675814), v_set(HW_ROUNDER));
    vec k = v_sub(rounded, v_set(HW_ROUNDER));
    vec r = v_fma(k, v_set(-6.123233995736766e-17), v_fma(k, v_set(-1.5707963267948966), x));
    r = v_fma(k, v_set(1.4973849048591698e-33), r);
    vec z = v_mul(r, r), turns = v_iadd(rounded, v_bits((uint64_t)quarter));
    vec sin_r = v_fma(v_mul(r, z), polynomial(z, s, 6), r);
    vec cos_r = v_fma(z, v_fma(z, polynomial(z, c, 6), v_set(-0.5)), v_set(1.0));
    vec odd = v_isub(v_bits(0), v_and(turns, v_bits(1)));
    vec result = v_xor(v_select(odd, cos_r, sin_r), v_and(v_shl(turns, 62), v_bits(HW_SIGN)));
    if (quarter == 0) result = v_select(v_eq(x, v_set(0.0)), x, result);
    vec good = v_lt(v_abs(x), v_set(1e8));
    return v_all(good) ? result : by_lane(good, result, library_sine, x, v_set(quarter));
}
