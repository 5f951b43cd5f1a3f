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

HW_INLINE int64_t first_of(const hw_guide *guide, uint64_t cell) {
    int64_t entry = guide->first[cell];
    return entry < 0 ? ~entry : entry;
}

/* n is a multiple of 4, at most HW_STRIP. The cells that straddle a step are listed without a
 * branch and searched afterwards, so the common case never mispredicts. */
HW_INLINE void search_strip(const hw_guide *guide, int shift, const double *u, int64_t *out,
                            size_t n) {
    HW_ALIGNED uint64_t cell[HW_STRIP];
    uint32_t straddling[HW_STRIP];
    size_t count = 0;
    for (size_t i = 0; i < n; i += 4) {
        /* The mantissa of 1 + u is u in fixed point. Stepping back by one unit makes up for
         * rounding, so that the cell never starts beyond u. The clamps keep a NaN, or a u outside
         * [0, 1], inside the table. */
        vec fixed = v_max(v_add(v_load(u + i), v_bits(HW_ONE - 2)), v_set(1.0));
        fixed = v_min(fixed, v_bits(HW_ONE | HW_MANTISSA));
        v_store(cell + i, v_shr(v_and(fixed, v_bits(HW_MANTISSA)), shift));
    }
    for (size_t i = 0; i < n; i += 4) {
        for (size_t j = 0; j < 4; j++) {
            int64_t entry = guide->first[cell[i + j]];
            out[i + j] = entry + guide->offset;
            straddling[count] = (uint32_t)(i + j);
            count += (uint64_t)entry >> 63;
        }
    }
    while (count > 0) {
        size_t i = straddling[--count];
        double x = u[i] < 1.0 ? u[i] : 1.0;
        int64_t k = ~guide->first[cell[i]];
        k += x > guide->cumulative[k];
        if (x > guide->cumulative[k]) {
            int64_t last = first_of(guide, cell[i] + 1);
            if (x > guide->cumulative[last]) last = first_of(guide, (uint64_t)guide->cells);
            k = bisect(guide->cumulative, k + 1, last, x);
        }
        out[i] = k + guide->offset;
    }
}

static void search(const hw_guide *shared, const double *u, int64_t *out, size_t n) {
    const hw_guide guide = *shared;
    int shift = 44; /* there are at least 256 cells */
    while ((INT64_C(1) << (52 - shift)) < guide.cells) shift--;
    while (n >= 4) {
        size_t strip = n < HW_STRIP ? n - n % 4 : HW_STRIP;
        search_strip(&guide, shift, u, out, strip);
        u += strip, out += strip, n -= strip;
    }
    if (n > 0) {
        double padded[4];
        int64_t k[4];
        for (size_t i = 0; i < 4; i++) padded[i] = u[i < n ? i : 0];
        search(shared, padded, k, 4);
        memcpy(out, k, n * sizeof(int64_t));
    }
}
