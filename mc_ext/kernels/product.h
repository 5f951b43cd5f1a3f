/* A constant matrix times columns of draws. Each sum runs in the order of the inputs, so unlike a
 * BLAS product, this gives a draw the same bits whatever rows are computed beside it. */

#define HW_BAND (2 * HW_WIDTH) /* the rows whose sums stay in registers */

/* Adds `depth` terms to one band of each of HW_PANEL columns. */
HW_INLINE void product_block(int fused, const double *x, const double *panel, size_t depth,
                             double *const out[HW_PANEL], size_t row) {
    vec sum[HW_PANEL][2];
    for (int j = 0; j < HW_PANEL; j++)
        for (int h = 0; h < 2; h++) sum[j][h] = v_load(out[j] + row + HW_WIDTH * h);
    HW_UNROLL
    for (size_t k = 0; k < depth; k++, x += HW_BAND, panel += HW_PANEL) {
        vec first = v_load(x), second = v_load(x + HW_WIDTH);
        for (int j = 0; j < HW_PANEL; j++) {
            vec a = v_set(panel[j]);
            sum[j][0] = fused ? v_fma(a, first, sum[j][0]) : v_add(v_mul(a, first), sum[j][0]);
            sum[j][1] = fused ? v_fma(a, second, sum[j][1]) : v_add(v_mul(a, second), sum[j][1]);
        }
    }
    for (int j = 0; j < HW_PANEL; j++)
        for (int h = 0; h < 2; h++) v_store(out[j] + row + HW_WIDTH * h, sum[j][h]);
}

static void product(const hw_matrix *matrix, double *columns, size_t stride, const int32_t *from,
                    const int32_t *to, size_t rows, double *work) {
    rows = (rows + HW_BAND - 1) / HW_BAND * HW_BAND;
    for (size_t j = 0; j < matrix->outputs; j++)
        for (size_t i = 0; i < rows; i += HW_WIDTH)
            v_store(columns + to[j] * stride + i, v_set(matrix->start[j]));
    for (size_t first = 0; first < matrix->inputs; first += HW_DEPTH) {
        size_t depth = matrix->inputs - first < HW_DEPTH ? matrix->inputs - first : HW_DEPTH;
        for (size_t k = 0; k < depth; k++) {
            const double *x = columns + from[first + k] * stride;
            for (size_t i = 0; i < rows; i += HW_BAND)
                for (int h = 0; h < HW_BAND; h += HW_WIDTH)
                    v_store(work + i * depth + k * HW_BAND + h, v_load(x + i + h));
        }
        for (size_t j = 0; j < matrix->outputs; j += HW_PANEL) {
            const double *panel = matrix->panels + j * matrix->inputs + first * HW_PANEL;
            double *out[HW_PANEL];
            for (int p = 0; p < HW_PANEL; p++) out[p] = columns + to[j + p] * stride;
            for (size_t i = 0; i < rows; i += HW_BAND) {
                if (matrix->fused) product_block(1, work + i * depth, panel, depth, out, i);
                else product_block(0, work + i * depth, panel, depth, out, i);
            }
        }
    }
}
