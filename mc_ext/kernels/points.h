/* From uniforms to the points of each method. Every coordinate is (k + 1/2) / 2^52. */

/* Antithetic pairing: row i of u becomes rows 2i (u) and 2i + 1 (sum - u) of out. */
static void mirror(const double *u, double *out, size_t rows, size_t width, double sum) {
    if (width == 1) {
        size_t i = 0;
        for (; i + HW_WIDTH <= rows; i += HW_WIDTH) {
            vec value = v_load(u + i);
            v_store_pairs(out + 2 * i, value, v_sub(v_set(sum), value));
        }
        for (; i < rows; i++) {
            double value = u[i];
            out[2 * i] = value;
            out[2 * i + 1] = sum - value;
        }
        return;
    }
    for (size_t i = 0; i < rows; i++, u += width, out += 2 * width) {
        size_t j = 0;
        for (; j + HW_WIDTH <= width; j += HW_WIDTH) {
            vec value = v_load(u + j);
            v_store(out + j, value);
            v_store(out + width + j, v_sub(v_set(sum), value));
        }
        for (; j < width; j++) {
            double value = u[j];
            out[j] = value;
            out[width + j] = sum - value;
        }
    }
}

#define HW_HALF_STEP 1.1102230246251565e-16 /* 2^-53 */

/* Each u moves into the stratum that begins at start - 1, and whose length is a power of two. The
 * sum with `start` rounds away the digits of u that no longer fit. */
static void confine(double *u, const double *start, const double *length, size_t n) {
    size_t i = 0;
    for (; i + HW_WIDTH <= n; i += HW_WIDTH) {
        vec x = v_fma(v_load(u + i), v_load(length + i), v_set(-HW_HALF_STEP));
        x = v_max(v_add(x, v_load(start + i)), v_set(1.0));
        v_store(u + i, v_sub(x, v_set(1.0 - HW_HALF_STEP)));
    }
    for (; i < n; i++) {
        double x = (u[i] * length[i] - HW_HALF_STEP) + start[i];
        u[i] = (x > 1.0 ? x : 1.0) - (1.0 - HW_HALF_STEP);
    }
}

/* `count` points of a digital net, in Gray-code order. `digits` holds the `width` coordinates of
 * point number `index`, and is left with the next to come. Row b of `steps` is what changes on the
 * way to a point whose number has b trailing zeros. */
static void walk(uint64_t *digits, size_t width, const uint64_t *steps, size_t stride, size_t index,
                 size_t count, double *out) {
    size_t j = 0;
    for (; j + 8 <= width; j += 8) {
        vec point[HW_PARTS];
        for (int p = 0; p < HW_PARTS; p++) point[p] = v_load(digits + j + HW_WIDTH * p);
        for (size_t i = 0; i < count; i++) {
            const uint64_t *step = steps + stride * hw_lowest_bit(index + i + 1) + j;
            for (int p = 0; p < HW_PARTS; p++) {
                v_store(out + i * width + j + HW_WIDTH * p,
                        v_sub(v_or(point[p], v_bits(HW_ONE)), v_bits(HW_ONE - 1)));
                point[p] = v_xor(point[p], v_load(step + HW_WIDTH * p));
            }
        }
        for (int p = 0; p < HW_PARTS; p++) v_store(digits + j + HW_WIDTH * p, point[p]);
    }
    for (; j < width; j++) {
        uint64_t point = digits[j];
        for (size_t i = 0; i < count; i++) {
            out[i * width + j] = (double)(int64_t)(2 * point + 1) * HW_HALF_STEP;
            point ^= steps[stride * hw_lowest_bit(index + i + 1) + j];
        }
        digits[j] = point;
    }
}
