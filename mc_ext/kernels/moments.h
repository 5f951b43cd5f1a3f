/* Passes over one block of values in cache. The order of every sum is fixed. */

/* The least of the lanes of `low`, and the greatest of those of `high`. */
HW_INLINE void bounds(vec low[HW_PARTS], vec high[HW_PARTS], double *least, double *most) {
    double lows[8], highs[8];
    v_spill(lows, low);
    v_spill(highs, high);
    *least = lows[0], *most = highs[0];
    for (int j = 1; j < 8; j++) {
        if (lows[j] < *least) *least = lows[j];
        if (highs[j] > *most) *most = highs[j];
    }
}

static void survey(const double *x, size_t n, double sum_min_max[3]) {
    vec sum[HW_PARTS], low[HW_PARTS], high[HW_PARTS];
    v_fill(sum, 0.0), v_fill(low, x[0]), v_fill(high, x[0]);
    size_t i = 0;
    HW_UNROLL
    for (; i + 8 <= n; i += 8) {
        for (int j = 0; j < HW_PARTS; j++) {
            vec value = v_load(x + i + HW_WIDTH * j);
            sum[j] = v_add(sum[j], value);
            low[j] = v_min(low[j], value);
            high[j] = v_max(high[j], value);
        }
    }
    double total = v_total(sum), least, most;
    bounds(low, high, &least, &most);
    for (; i < n; i++) {
        total += x[i];
        if (x[i] < least) least = x[i];
        if (x[i] > most) most = x[i];
    }
    sum_min_max[0] = total;
    sum_min_max[1] = least;
    sum_min_max[2] = most;
}

/* out = (x - centre) * factor, with the sums of its first three powers. `out` may be `x`, or
 * NULL. */
static void deviate(const double *x, size_t n, double centre, double factor, double *out,
                    double power_sums[3]) {
    vec first[HW_PARTS], second[HW_PARTS], third[HW_PARTS];
    v_fill(first, 0.0), v_fill(second, 0.0), v_fill(third, 0.0);
    size_t i = 0;
    for (; i + 8 <= n; i += 8) {
        for (int j = 0; j < HW_PARTS; j++) {
            vec d = v_mul(v_sub(v_load(x + i + HW_WIDTH * j), v_set(centre)), v_set(factor));
            vec square = v_mul(d, d);
            if (out) v_store(out + i + HW_WIDTH * j, d);
            first[j] = v_add(first[j], d);
            second[j] = v_add(second[j], square);
            third[j] = v_fma(square, d, third[j]);
        }
    }
    power_sums[0] = v_total(first);
    power_sums[1] = v_total(second);
    power_sums[2] = v_total(third);
    for (; i < n; i++) {
        double d = (x[i] - centre) * factor;
        if (out) out[i] = d;
        power_sums[0] += d;
        power_sums[1] += d * d;
        power_sums[2] += d * d * d;
    }
}

/* Replace the first `pairs` values by the means of neighbouring pairs. */
static void halve(double *x, size_t pairs) {
    size_t i = 0;
    for (; i + HW_WIDTH <= pairs; i += HW_WIDTH) {
        const double *row[HW_WIDTH];
        for (size_t j = 0; j < HW_WIDTH; j++) row[j] = x + 2 * (i + j);
        vec a, b;
        v_columns(row, 0, &a, &b);
        v_store(x + i, v_mul(v_add(a, b), v_set(0.5)));
    }
    for (; i < pairs; i++) x[i] = (x[2 * i] + x[2 * i + 1]) * 0.5;
}

/* Sums in the order of `deviate`, so that a duplicated column has a correlation of exactly 1. */
static double dot(const double *x, const double *y, size_t n) {
    vec sum[HW_PARTS];
    v_fill(sum, 0.0);
    size_t i = 0;
    for (; i + 8 <= n; i += 8)
        for (int j = 0; j < HW_PARTS; j++)
            sum[j] = v_add(sum[j], v_mul(v_load(x + i + HW_WIDTH * j),
                                         v_load(y + i + HW_WIDTH * j)));
    double total = v_total(sum);
    for (; i < n; i++) total += x[i] * y[i];
    return total;
}

/* The dots of two columns with three others, each with the bits of `dot`. */
static void dots(const double *const x[2], const double *const y[3], size_t n, double out[6]) {
    vec sum[6][HW_PARTS];
    for (int p = 0; p < 6; p++) v_fill(sum[p], 0.0);
    size_t whole = n - n % 8;
    for (size_t i = 0; i < whole; i += 8) {
        for (int j = 0; j < HW_PARTS; j++) {
            vec first = v_load(x[0] + i + HW_WIDTH * j), second = v_load(x[1] + i + HW_WIDTH * j);
            for (int p = 0; p < 3; p++) {
                vec other = v_load(y[p] + i + HW_WIDTH * j);
                v_keep_order(other); /* it also keeps GCC from loading this twice */
                sum[p][j] = v_add(sum[p][j], v_mul(first, other));
                sum[3 + p][j] = v_add(sum[3 + p][j], v_mul(second, other));
            }
        }
    }
    for (int p = 0; p < 6; p++) out[p] = v_total(sum[p]);
    for (size_t i = whole; i < n; i++)
        for (int p = 0; p < 6; p++) out[p] += x[p / 3][i] * y[p % 3][i];
}

/* x -= factor * y, with bounds on the result that include 0. */
static void remove_multiple(double *x, const double *y, size_t n, double factor,
                            double min_max[2]) {
    vec low[HW_PARTS], high[HW_PARTS];
    v_fill(low, 0.0), v_fill(high, 0.0);
    size_t i = 0;
    HW_UNROLL
    for (; i + 8 <= n; i += 8) {
        for (int j = 0; j < HW_PARTS; j++) {
            size_t at = i + HW_WIDTH * j;
            vec value = v_sub(v_load(x + at), v_mul(v_load(y + at), v_set(factor)));
            v_store(x + at, value);
            low[j] = v_min(low[j], value);
            high[j] = v_max(high[j], value);
        }
    }
    bounds(low, high, &min_max[0], &min_max[1]);
    for (; i < n; i++) {
        x[i] -= y[i] * factor;
        if (x[i] < min_max[0]) min_max[0] = x[i];
        if (x[i] > min_max[1]) min_max[1] = x[i];
    }
}

/* The first i from `start` with sign * x[i] > limit, or n. */
static size_t find_above(const double *x, size_t start, size_t n, double sign, double limit) {
    size_t i = start;
    for (; i + 2 * HW_WIDTH <= n; i += 2 * HW_WIDTH) {
        vec a = v_mul(v_load(x + i), v_set(sign)), b = v_mul(v_load(x + i + HW_WIDTH), v_set(sign));
        if (v_any(v_lt(v_set(limit), v_max(a, b)))) break;
    }
    while (i < n && !(sign * x[i] > limit)) i++;
    return i;
}
