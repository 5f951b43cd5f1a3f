/* The mean square of a discrete distribution, from a plain C extension. Nothing is linked. */
#include <halfwidth.h>

static const hw_api *hw;

static int accumulate(const hw_sampler *sampler, const hw_key *key, long long n, hw_summary *out) {
    double u[1000], squares[1000];
    int64_t counts[1000];
    hw_stream stream;
    hw_accumulator *total = hw->accumulator_new(0);
    int status = total == NULL;
    hw->stream_open(&stream, key, 0, 0, 1, 0);
    for (; n > 0 && !status; n -= 1000) {
        size_t rows = n < 1000 ? (size_t)n : 1000;
        hw->uniforms(&stream, u, rows);
        if ((status = hw->search(sampler, u, counts, rows)) != 0) break;
        for (size_t i = 0; i < rows; i++) squares[i] = (double)counts[i] * (double)counts[i];
        status = hw->accumulator_add(total, squares, rows);
    }
    if (!status) hw->accumulator_summary(total, out);
    hw->accumulator_free(total);
    return status;
}

static PyObject *mean_square(PyObject *module, PyObject *args) {
    PyObject *distribution, *seed;
    long long n;
    hw_key key;
    hw_summary summary;
    int status;
    (void)module;
    if (!PyArg_ParseTuple(args, "OLO", &distribution, &n, &seed)) return NULL;
    const hw_sampler *sampler = hw->sampler_of(distribution);
    if (sampler == NULL || hw->key_from_seed(seed, &key) != 0) return NULL;
    if (hw->sampler_width(sampler) != 1 || hw->sampler_size(sampler) != 1)
        return PyErr_Format(PyExc_ValueError, "each draw must be one number, from one uniform");
    Py_BEGIN_ALLOW_THREADS
    status = accumulate(sampler, &key, n, &summary);
    Py_END_ALLOW_THREADS
    if (status) return PyErr_Format(PyExc_ValueError, "the distribution must give integers");
    return Py_BuildValue("dd", summary.mean, summary.standard_error);
}

static PyMethodDef methods[] = {
    {"mean_square", mean_square, METH_VARARGS,
     "mean_square(distribution, n, seed) -> (mean, stderr)"},
    {NULL, NULL, 0, NULL}};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "c_counts", NULL, -1, methods,
                                 NULL,                  NULL,       NULL, NULL};

PyMODINIT_FUNC PyInit_c_counts(void) {
    hw = hw_import(); /* an ImportError, if the installed version does not match */
    return hw == NULL ? NULL : PyModule_Create(&definition);
}
