/* Passes that prepare values for counting. */

HW_INLINE vec v_slot(const hw_lattice *lattice, double inverse_step, vec x) {
    vec scaled = v_mul(x, v_set(inverse_step));
    vec within = v_min(v_max(scaled, v_set(lattice->first)), v_set(lattice->last));
    vec nearest = v_add(within, v_set(HW_ROUNDER));
    vec point = v_mul(v_sub(nearest, v_set(HW_ROUNDER)), v_set(lattice->step));
    vec slot = v_isub(nearest, v_set(HW_ROUNDER + lattice->first - 1));
    vec intervals = v_bits((uint64_t)(lattice->last - lattice->first) + 1);
    /* A true comparison is -1 as an integer. */
    return v_iadd(v_iadd(slot, v_lt(x, point)), v_and(v_eq(x, point), intervals));
}

static void slots(const hw_lattice *lattice, const double *x, size_t n, uint64_t *out) {
    const hw_lattice own = *lattice;
    double inverse_step = 1 / own.step, rest[HW_WIDTH] = {0};
    size_t i = 0;
    for (; i + HW_WIDTH <= n; i += HW_WIDTH)
        v_store(out + i, v_slot(&own, inverse_step, v_load(x + i)));
    if (i < n) {
        memcpy(rest, x + i, 8 * (n - i));
        v_store(rest, v_slot(&own, inverse_step, v_load(rest)));
        memcpy(out + i, rest, 8 * (n - i));
    }
}

/* out = ((x - centre) * factor)^2, at most 1e290, which leaves room for a weight. */
static void squares(const double *x, size_t n, double centre, double factor, double *out) {
    size_t i = 0;
    for (; i + HW_WIDTH <= n; i += HW_WIDTH) {
        vec d = v_mul(v_sub(v_load(x + i), v_set(centre)), v_set(factor));
        v_store(out + i, v_min(v_mul(d, d), v_set(1e290)));
    }
    for (; i < n; i++) {
        double d = (x[i] - centre) * factor;
        out[i] = d * d < 1e290 ? d * d : 1e290;
    }
}
