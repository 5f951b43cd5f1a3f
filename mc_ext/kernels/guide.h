/* The cumulative-probability search, with a guide table (Chen and Asau, 1974): the least k with
 * u <= cumulative[k]. */

/* A cell that holds several steps is searched by bisection, so long thin tails stay cheap. */
static int64_t bisect(const double *cumulative, int64_t low, int64_t high, double u) {
    while (low < high) {
        int64_t middle = low + (high - low) / 2;
        if (u > cumulative[middle]) low = middle + 1;
        else high = middle;
    }
    return low;
}

static void search(const hw_guide *shared, const double *u, int64_t *out, size_t n) {
    const hw_guide guide = *shared;
    uint64_t cell[HW_STRIP];
    double clamped[HW_STRIP];
    int shift = 52;
    while ((INT64_C(1) << (52 - shift)) < guide.cells) shift--;
    while (n > 0) {
        size_t strip = n < HW_STRIP ? n : HW_STRIP;
        if (strip % 4 != 0) {
            memset(clamped, 0, sizeof clamped);
            memcpy(clamped, u, strip * sizeof(double));
        }
        const double *source = strip % 4 != 0 ? clamped : u;
        for (size_t i = 0; i < strip; i += 4) {
            /* The clamp keeps a NaN or a u outside [0, 1] inside the table. */
            vec x = v_min(v_max(v_load(source + i), v_set(0.0)), v_set(1.0));
            v_store(clamped + i, x);
            /* The mantissa of 1 + u is u in fixed point. Stepping back by one unit first makes up
             * for rounding, so that the cell never starts beyond u. */
            vec fixed = v_max(v_add(x, v_bits(HW_ONE - 2)), v_set(1.0));
            v_store(cell + i, v_shr(v_and(fixed, v_bits(HW_MANTISSA)), shift));
        }
        for (size_t i = 0; i < strip; i++) {
            double x = clamped[i];
            int64_t k = guide.first[cell[i]];
            k += x > guide.cumulative[k];
            if (x > guide.cumulative[k]) {
                int64_t last = guide.first[cell[i] + 1];
                if (x > guide.cumulative[last]) last = guide.first[guide.cells];
                k = bisect(guide.cumulative, k + 1, last, x);
            }
            out[i] = k + guide.offset;
        }
        u += strip, out += strip, n -= strip;
    }
}
