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

/* The answer for a u whose cell straddles a step. */
HW_INLINE int64_t search_from(const hw_guide *guide, uint64_t cell, double u) {
    double x = u < 1.0 ? u : 1.0;
    int64_t k = ~guide->first[cell];
    k += x > guide->cumulative[k];
    if (x > guide->cumulative[k]) {
        int64_t last = first_of(guide, cell + 1);
        if (x > guide->cumulative[last]) last = first_of(guide, (uint64_t)guide->cells);
        k = bisect(guide->cumulative, k + 1, last, x);
    }
    return k;
}

/* n is a multiple of HW_WIDTH, at most HW_STRIP. The cells that straddle a step are marked without
 * a branch and searched afterwards, so the common case never mispredicts. The look-ups are scalar,
 * since gather instructions are slower than that on many CPUs. */
HW_INLINE void search_strip(const hw_guide *guide, int shift, const double *u, int64_t *out,
                            size_t n) {
    HW_ALIGNED uint64_t cell[HW_STRIP];
    HW_ALIGNED int64_t entries[HW_STRIP];
    HW_UNROLL
    for (size_t i = 0; i < n; i += HW_WIDTH) {
        /* The mantissa of 1 + u is u in fixed point. Stepping back by one unit makes up for
         * rounding, so that the cell never starts beyond u. The clamps keep a NaN, or a u outside
         * [0, 1], inside the table. */
        vec fixed = v_max(v_add(v_load(u + i), v_bits(HW_ONE - 2)), v_set(1.0));
        fixed = v_min(fixed, v_bits(HW_ONE | HW_MANTISSA));
        v_store(cell + i, v_shr(v_and(fixed, v_bits(HW_MANTISSA)), shift));
    }
    for (size_t i = 0; i < n; i += HW_WIDTH)
        for (size_t j = 0; j < HW_WIDTH; j++) entries[i + j] = guide->first[cell[i + j]];
    for (size_t start = 0; start < n; start += 64) {
        uint64_t straddling = 0;
        HW_UNROLL
        for (size_t i = n - start < 64 ? n : start + 64; i > start; i -= HW_WIDTH) {
            vec entry = v_load(entries + i - HW_WIDTH);
            straddling = straddling << HW_WIDTH | (uint64_t)v_signs(entry);
            v_store(out + i - HW_WIDTH, v_iadd(entry, v_bits((uint64_t)guide->offset)));
        }
        for (; straddling != 0; straddling &= straddling - 1) {
            size_t i = start + hw_lowest_bit(straddling);
            out[i] = search_from(guide, cell[i], u[i]) + guide->offset;
        }
    }
}

static void search(const hw_guide *shared, const double *u, int64_t *out, size_t n) {
    const hw_guide guide = *shared;
    int shift = 44; /* there are at least 256 cells */
    while ((INT64_C(1) << (52 - shift)) < guide.cells) shift--;
    while (n >= HW_WIDTH) {
        size_t strip = n < HW_STRIP ? n - n % HW_WIDTH : HW_STRIP;
        search_strip(&guide, shift, u, out, strip);
        u += strip, out += strip, n -= strip;
    }
    if (n > 0) {
        double padded[HW_WIDTH];
        int64_t k[HW_WIDTH];
        for (size_t i = 0; i < HW_WIDTH; i++) padded[i] = u[i < n ? i : 0];
        search(shared, padded, k, HW_WIDTH);
        memcpy(out, k, n * sizeof(int64_t));
    }
}

/* Equally likely integers need no table: offset + floor(count * u), for a count below 2^51. */
HW_INLINE vec rounded_down(vec u, double count, int64_t offset) {
    vec x = v_min(v_fma(u, v_set(count), v_set(-0.5)), v_set(count - 1));
    vec k = v_isub(v_add(x, v_set(HW_ROUNDER)), v_set(HW_ROUNDER));
    return v_iadd(k, v_bits((uint64_t)offset));
}

static void integers(double count, int64_t offset, const double *u, int64_t *out, size_t n) {
    size_t i = 0;
    for (; i + HW_WIDTH <= n; i += HW_WIDTH)
        v_store(out + i, rounded_down(v_load(u + i), count, offset));
    for (; i < n; i++) {
        int64_t lane[HW_WIDTH];
        v_store(lane, rounded_down(v_set(u[i]), count, offset));
        out[i] = lane[0];
    }
}

/* Converts integers in place, while they lie within 2^51 of 0. Returns how many it has done. */
static size_t small_to_floats(double *x, size_t n) {
    size_t i = 0;
    for (; i + HW_WIDTH <= n; i += HW_WIDTH) {
        vec shifted = v_iadd(v_load(x + i), v_set(HW_ROUNDER));
        if (!v_all(v_eq(v_and(shifted, v_bits(~HW_MANTISSA)), v_set(4503599627370496.0)))) break;
        v_store(x + i, v_sub(shifted, v_set(HW_ROUNDER)));
    }
    return i;
}
