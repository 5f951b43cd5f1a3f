/* Vectors stored as columns, so that each operation runs across many draws. */

/* Rows of draws become columns, `stride` apart. */
static void transpose(const double *x, size_t rows, size_t width, double *out, size_t stride) {
    size_t i = 0;
    for (; i + HW_WIDTH <= rows; i += HW_WIDTH) {
        const double *row[HW_WIDTH];
        for (size_t lane = 0; lane < HW_WIDTH; lane++) row[lane] = x + (i + lane) * width;
        size_t j = 0;
        for (; j + 2 <= width; j += 2) {
            vec first, second;
            v_columns(row, j, &first, &second);
            v_store(out + j * stride + i, first);
            v_store(out + (j + 1) * stride + i, second);
        }
        if (j < width)
            for (size_t lane = 0; lane < HW_WIDTH; lane++)
                out[j * stride + i + lane] = row[lane][j];
    }
    for (; i < rows; i++)
        for (size_t j = 0; j < width; j++) out[j * stride + i] = x[i * width + j];
}

/* For each term (target, source): column target += factor * column source. Unlike a BLAS product,
 * this gives a draw the same bits whatever rows are computed beside it. */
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
