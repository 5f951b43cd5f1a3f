/* Vectors stored as columns, so that each operation runs across many draws. */

/* Rows of `width` values, `step` apart, become columns `stride` apart. Column j goes to number
 * place[j], or without `place` to number j. Eight rows at a time fill whole cache lines. */
static void transpose(const double *x, size_t step, size_t rows, size_t width, double *out,
                      size_t stride, const int32_t *place) {
    size_t i = 0;
    for (; i + 8 <= rows; i += 8) {
        const double *row[8];
        for (size_t lane = 0; lane < 8; lane++) row[lane] = x + (i + lane) * step;
        size_t j = 0;
        for (; j + 2 <= width; j += 2) {
            double *even = out + (place ? (size_t)place[j] : j) * stride + i;
            double *odd = out + (place ? (size_t)place[j + 1] : j + 1) * stride + i;
            for (size_t lane = 0; lane < 8; lane += HW_WIDTH) {
                vec first, second;
                v_columns(row + lane, j, &first, &second);
                v_store(even + lane, first);
                v_store(odd + lane, second);
            }
        }
        if (j < width) {
            double *last = out + (place ? (size_t)place[j] : j) * stride + i;
            for (size_t lane = 0; lane < 8; lane++) last[lane] = row[lane][j];
        }
    }
    for (; i < rows; i++)
        for (size_t j = 0; j < width; j++)
            out[(place ? (size_t)place[j] : j) * stride + i] = x[i * step + j];
}

/* For each term (target, source): column target += factor * column source. This is for sparse and
 * recursive maps; `product` is for dense ones. */
static void combine(double *columns, const int64_t *terms, const double *factors, size_t count) {
    for (size_t i = 0; i < count;) {
        int64_t target = terms[2 * i];
        double *out = columns + HW_LINEAR_ROWS * target;
        vec sum[HW_LINEAR_ROWS / HW_WIDTH];
        for (int j = 0; j < HW_LINEAR_ROWS / HW_WIDTH; j++) sum[j] = v_load(out + HW_WIDTH * j);
        for (; i < count && terms[2 * i] == target; i++) {
            const double *x = columns + HW_LINEAR_ROWS * terms[2 * i + 1];
            for (int j = 0; j < HW_LINEAR_ROWS / HW_WIDTH; j++)
                sum[j] = v_fma(v_set(factors[i]), v_load(x + HW_WIDTH * j), sum[j]);
        }
        for (int j = 0; j < HW_LINEAR_ROWS / HW_WIDTH; j++) v_store(out + HW_WIDTH * j, sum[j]);
    }
}
