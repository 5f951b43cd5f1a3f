/* Remainders, the arctangent, more logarithms and the error function, built as in elementary.h. */

HW_INLINE vec truth(vec mask) { return v_and(mask, v_set(1.0)); }
HW_INLINE vec nonzero(vec a) { return v_ne(a, v_set(0.0)); }

HW_INLINE vec v_rint(vec a) {
    vec big = v_set(4503599627370496.0), size = v_abs(a);
    return v_select(v_lt(size, big), copy_sign(v_sub(v_add(size, big), big), a), a);
}

HW_INLINE vec v_floor(vec a) {
    vec nearest = v_rint(a);
    return v_sub(nearest, truth(v_lt(a, nearest)));
}

static double library_fmod(double a, double b) { return fmod(a, b); }
static double library_atan2(double y, double x) { return atan2(y, x); }
static double library_hypot(double a, double b) { return hypot(a, b); }
static double library_log(double x, double base) { return base == 2.0 ? log2(x) : log10(x); }

/* Exact. A quotient that was rounded up to an integer leaves a negative rest, which is mended. */
HW_INLINE vec v_fmod(vec a, vec b) {
    vec x = v_abs(a), y = v_abs(b), quotient = v_div(x, y);
    vec rest = v_fma(v_neg(v_floor(quotient)), y, x);
    vec result = copy_sign(v_add(rest, v_and(v_lt(rest, v_set(0.0)), y)), a);
    vec good = v_and(v_lt(quotient, v_set(2e15)), v_lt(y, v_set(INFINITY)));
    return v_all(good) ? result : by_lane(good, result, library_fmod, a, b);
}

/* Where the result of fmod has the other sign than b. Python and NumPy then add b to it. */
HW_INLINE vec wraps(vec rest, vec b) {
    return v_and(nonzero(rest), v_xor(v_lt(rest, v_set(0.0)), v_lt(b, v_set(0.0))));
}

HW_INLINE vec v_remainder(vec a, vec b) {
    vec rest = v_fmod(a, b);
    return copy_sign(v_add(rest, v_and(wraps(rest, b), b)), b);
}

HW_INLINE vec v_floor_divide(vec a, vec b) {
    vec rest = v_fmod(a, b), ratio = v_div(a, b);
    vec near = v_sub(v_div(v_sub(a, rest), b), truth(wraps(rest, b))), whole = v_floor(near);
    whole = v_add(whole, truth(v_lt(v_set(0.5), v_sub(near, whole))));
    return v_select(nonzero(b), copy_sign(whole, ratio), ratio);
}

HW_INLINE vec v_log2(vec x) {
    vec k, f = log_reduced(x, &k), s = v_div(f, v_add(f, v_set(2.0)));
    vec result = v_fma(v_fma(s, v_sub(atanh_series(s), f), f), v_set(1.4426950408889634), k);
    vec good = is_normal_positive(x);
    return v_all(good) ? result : by_lane(good, result, library_log, x, v_set(2.0));
}

/* Near an integer, the last bit decides floor(log10(x)). */
HW_INLINE vec v_log10(vec x) {
    vec natural = v_log(x);
    vec result = v_fma(natural, v_set(0.4342944819032518),
                       v_mul(natural, v_set(1.098319650216765e-17)));
    vec good = v_lt(v_set(1e-12), v_abs(v_sub(result, v_rint(result))));
    return v_all(good) ? result : by_lane(good, result, library_log, x, v_set(10.0));
}

/* The angle is folded into the first octant, and then to within pi / 8 of 0. */
HW_INLINE vec v_arctan2(vec y, vec x) {
    static const double c[12] = {-0.3333333333333333,  0.19999999999999804,  -0.14285714285659748,
                                 0.11111111105147764,  -0.09090908753118594, 0.07692296363979952,
                                 -0.066664246872465,   0.05878926715756726,  -0.052304374642516874,
                                 0.045515165635903104, -0.0345685906686069,  0.01628357235648259};
    vec ax = v_abs(x), ay = v_abs(y), low = v_min(ax, ay), high = v_max(ax, ay);
    vec far = v_lt(v_mul(high, v_set(0.41421356237309503)), low);
    vec t = v_div(v_sub(low, v_and(far, high)), v_add(high, v_and(far, low))), z = v_mul(t, t);
    vec tail = v_fma(v_mul(t, z), polynomial(z, c, 12), v_and(far, v_set(3.061616997868383e-17)));
    vec angle = v_add(v_add(t, tail), v_and(far, v_set(0.7853981633974483)));
    angle = v_select(v_lt(ax, ay), v_sub(v_set(1.5707963267948966), angle), angle);
    angle = v_select(v_lt(x, v_set(0.0)), v_sub(v_set(3.141592653589793), angle), angle);
    vec result = copy_sign(angle, y), size = v_add(ax, ay);
    vec good = v_and(v_lt(v_set(1e-290), size), v_lt(size, v_set(1e290)));
    return v_all(good) ? result : by_lane(good, result, library_atan2, y, x);
}

HW_INLINE vec v_hypot(vec a, vec b) {
    vec square = v_fma(a, a, v_mul(b, b)), result = v_sqrt(square);
    vec good = v_and(v_lt(v_set(1e-290), square), v_lt(square, v_set(INFINITY)));
    return v_all(good) ? result : by_lane(good, result, library_hypot, a, b);
}

/* erfc(|x|). The fit is of (x + 4) exp(x^2) erfc(x), in (x - 4) / (x + 4), after Shepherd and
 * Laframboise (1981). x^2 is rounded as in SciPy, so that the two agree in the far tail. */
HW_INLINE vec erfc_of_size(vec x) {
    static const double c[22] = {
        1.095995661000491,      -0.976548729080882,      0.7732087022652453,
        -0.540853831313232,     0.3308515878775732,      -0.17401093724020053,
        0.07638151491851647,    -0.026370053333114825,   0.006112055557500744,
        -0.0002809589581115879, -0.0004550520850287462,  0.00017681347792436317,
        -3.637368094617784e-06, -1.88636825726794e-05,   4.699262077965546e-06,
        1.4314173217233973e-06, -8.522279909356253e-07,  -8.667466799943592e-08,
        1.2738540695049036e-07, 1.0296397494415425e-08,  -1.490396715699329e-08,
        -3.227131784144005e-09};
    vec size = v_min(v_set(28.0), v_abs(x)), w = v_div(v_set(1.0), v_add(size, v_set(4.0)));
    vec scaled = v_mul(polynomial(v_fma(w, v_set(-8.0), v_set(1.0)), c, 22), w);
    vec result = v_min(v_set(1.0), v_mul(scaled, v_exp(v_neg(v_mul(size, size)))));
    return v_select(nonzero(x), result, v_set(1.0));
}

HW_INLINE vec v_erfc(vec x) {
    vec tail = erfc_of_size(x);
    return v_select(v_lt(x, v_set(0.0)), v_sub(v_set(2.0), tail), tail);
}

HW_INLINE vec v_erf(vec x) {
    static const double c[12] = {
        1.1283791670955126,     -0.37612638903183543,    0.11283791670945006,
        -0.02686617064323777,   0.0052239776071164225,   -0.0008548325975389692,
        0.00012055294904839707, -1.492473690741966e-05,  1.6447424703317362e-06,
        -1.6208483801871705e-07, 1.3720064546777686e-08, -7.795898827002142e-10};
    vec near = v_mul(x, polynomial(v_mul(x, x), c, 12)), small = v_lt(v_abs(x), v_set(1.0));
    if (v_all(small)) return near;
    return v_select(small, near, copy_sign(v_sub(v_set(1.0), erfc_of_size(x)), x));
}

HW_INLINE vec v_ndtr(vec x) {
    vec tail = v_mul(erfc_of_size(v_mul(x, v_set(0.7071067811865476))), v_set(0.5));
    return v_select(v_lt(v_set(0.0), x), v_sub(v_set(1.0), tail), tail);
}
