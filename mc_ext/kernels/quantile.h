/* The inverse transform for continuous laws. `hw_table` describes the layout. */

#define HW_STRIP (32 * HW_WIDTH)
#define HW_LEAST_P UINT64_C(0x3c90000000000000) /* 2^-54 */

HW_INLINE vec place(const hw_table *table, vec x) {
    x = v_fma(x, v_set(table->scale), v_set(table->loc));
    return v_min(v_set(table->high), v_max(v_set(table->low), x)); /* NaN stays NaN */
}

HW_INLINE double place_one(const hw_table *table, double x) {
    double lane[HW_WIDTH];
    v_store(lane, place(table, v_set(x)));
    return lane[0];
}

/* The uniform law needs no rows. `out` may be `u`. */
static void affine(const hw_table *shared, const double *u, double *out, size_t n) {
    const hw_table table = *shared;
    size_t i = 0;
    for (; i + HW_WIDTH <= n; i += HW_WIDTH) v_store(out + i, place(&table, v_load(u + i)));
    for (; i < n; i++) out[i] = place_one(&table, u[i]);
}

/* Follow a split segment down to the row that holds t. */
static double descend(const hw_table *table, size_t row, double t) {
    while (table->child[row] != 0) {
        double quarters = 4.0 * (t + 0.5);
        int quarter = (int)quarters;
        row = (size_t)(table->child[row] + quarter);
        t = (quarters - quarter) - 0.5;
    }
    const double *c = table->rows + 8 * row;
    double lanes[HW_WIDTH];
    vec x = v_set(c[7]); /* a vector, since the C library's fma may not be exact */
    for (int j = 6; j >= 0; j--) x = v_fma(x, v_set(t), v_set(c[j]));
    v_store(lanes, x);
    return place_one(table, lanes[0]);
}

/* n is a multiple of HW_WIDTH, at most HW_STRIP. The addresses are all stored before any is read
 * back, which keeps the second loop from waiting on the first. Without `placed`, place() would
 * change nothing. */
HW_INLINE size_t quantile_strip(const hw_table *table, int placed, const double *u, double *out,
                                size_t n) {
    /* A segment takes 128 bytes, and the bits of p count segments from p = 0. */
    const uint64_t rows = (uintptr_t)table->rows, base = rows - (HW_LEAST_P >> 41);
    HW_ALIGNED uint64_t address[HW_STRIP];
    HW_ALIGNED double position[HW_STRIP];
    HW_ALIGNED double fourth[HW_STRIP];
    HW_UNROLL
    for (size_t i = 0; i < n; i += HW_WIDTH) {
        vec lower = v_load(u + i), upper = v_sub(v_set(1.0), lower);
        /* A NaN, or a u outside (0, 1), lands on the first segment, whose rows are NaN. */
        vec p = v_max(v_min(lower, upper), v_bits(HW_LEAST_P));
        vec segment = v_and(v_shr(p, 41), v_bits(~UINT64_C(127)));
        vec offset = v_or(segment, v_and(v_lt(upper, lower), v_bits(64)));
        v_store(address + i, v_iadd(offset, v_bits(base)));
        vec fraction = v_or(v_and(v_shl(p, 4), v_bits(HW_MANTISSA)), v_bits(HW_ONE));
        vec t = v_sub(fraction, v_set(1.5)), square = v_mul(t, t);
        v_store(position + i, t);
        v_store(fourth + i, v_mul(square, square));
    }
    vec sum = v_set(0.0);
    HW_UNROLL
    for (size_t i = 0; i < n; i += HW_WIDTH) {
        vec x = v_septic(address + i, position + i, fourth + i);
        sum = v_add(sum, x);
        v_store(out + i, placed ? place(table, x) : x);
    }
    if (!v_any(v_isnan(sum))) return 0;
    size_t unanswered = 0;
    for (size_t i = 0; i < n; i++) {
        if (out[i] == out[i]) continue;
        out[i] = descend(table, (size_t)((address[i] - rows) / 64), position[i]);
        unanswered += out[i] != out[i];
    }
    return unanswered;
}

/* Returns nonzero if the table has no answer for some u; those results are NaN. */
static size_t quantiles(const hw_table *shared, const double *u, double *out, size_t n) {
    const hw_table table = *shared;
    const int placed = table.loc != 0 || table.scale != 1 || table.low > -INFINITY ||
                       table.high < INFINITY;
    size_t unanswered = 0;
    while (n >= HW_WIDTH) {
        size_t strip = n < HW_STRIP ? n - n % HW_WIDTH : HW_STRIP;
        if (placed) unanswered += quantile_strip(&table, 1, u, out, strip);
        else unanswered += quantile_strip(&table, 0, u, out, strip);
        u += strip, out += strip, n -= strip;
    }
    if (n > 0) {
        double padded[HW_WIDTH], x[HW_WIDTH];
        for (size_t i = 0; i < HW_WIDTH; i++) padded[i] = u[i < n ? i : 0];
        unanswered += quantiles(shared, padded, x, HW_WIDTH);
        memcpy(out, x, n * sizeof(double));
    }
    return unanswered;
}
