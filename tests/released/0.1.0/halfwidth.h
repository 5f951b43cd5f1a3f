/* halfwidth's C API. There is nothing to link: add mc_ext.get_include() to the include path, and
 * call hw_import() once, with the GIL, when your module starts.
 *
 * Only the first two functions of hw_api need the GIL. A sampler may be shared between threads; a
 * stream or an accumulator belongs to one thread at a time. Buffers must not overlap.
 * Define HW_NO_PYTHON to use the types in a file that does not include Python.h.
 */
#ifndef HALFWIDTH_H
#define HALFWIDTH_H

#ifndef HW_NO_PYTHON
#include <Python.h>
#endif
#include <stddef.h>
#include <stdint.h>

/* A module needs the major version that it was built with, and at least its minor version. Minor
 * versions only append to hw_api. */
#ifndef HW_API_MAJOR
#define HW_API_MAJOR 1
#endif
#ifndef HW_API_MINOR
#define HW_API_MINOR 0
#endif

/* The rows in a block: the unit in which streams are seeded and moments are merged. */
#define HW_BLOCK_ROWS 1024

/* What a block-form integrand returns on success. Anything else, 0 included, is a failure. */
#define HW_OK 1

typedef struct { uint32_t words[3]; } hw_key;

/* Allocate it anywhere, and fill it with stream_open. The fields are private. */
typedef struct {
    uint64_t lanes[32];
    double spare[8];
    uint64_t block, per_block, left;
    hw_key key;
    uint32_t label, spares;
} hw_stream;

typedef struct hw_sampler hw_sampler;
typedef struct hw_accumulator hw_accumulator;

typedef struct {
    int64_t n;             /* values added */
    double mean;           /* NaN with no values */
    double standard_error; /* NaN with fewer than two observations */
} hw_summary;

typedef struct {
    uint32_t major, minor;

    /* With the GIL. `seed` is a Python int, as in Estimate.seed. Returns 0, or -1 with an
     * exception set. */
    int (*key_from_seed)(void *seed, hw_key *key);
    /* With the GIL. The sampler of a halfwidth distribution, valid while you hold a reference to
     * that distribution; or NULL with an exception set. */
    const hw_sampler *(*sampler_of)(void *distribution);

    /* The uniforms of input number `input` (below 2^24), from the start of block `block`. `width`
     * is the number of uniforms in a row of that input. With `antithetic`, each block gives half
     * as many rows, to be passed through pair(). */
    void (*stream_open)(hw_stream *stream, const hw_key *key, uint32_t input, uint64_t block,
                        size_t width, int antithetic);
    /* The next n uniforms. The values do not depend on how the reads are divided. */
    void (*uniforms)(hw_stream *stream, double *out, size_t n);
    /* Row i of u becomes rows 2i (u) and 2i + 1 (1 - u) of out. */
    void (*pair)(const double *u, double *out, size_t rows, size_t width);

    /* The uniforms that one row takes, and the values that it gives. */
    size_t (*sampler_width)(const hw_sampler *sampler);
    size_t (*sampler_size)(const hw_sampler *sampler);
    /* The inverse transform of `rows` rows, for any distribution. Returns 0, or -1 on failure.
     * A distribution that runs Python code takes the GIL by itself while it does. */
    int (*transform)(const hw_sampler *sampler, const double *u, double *out, size_t rows);
    /* The same for a distribution of integers, exactly. Returns -1 for any other. */
    int (*search)(const hw_sampler *sampler, const double *u, int64_t *out, size_t rows);

    /* With `antithetic`, neighbouring values form one observation. NULL if memory runs out. */
    hw_accumulator *(*accumulator_new)(int antithetic);
    /* Returns 0, or -1 if a value is not finite (nothing is added then) or memory runs out. */
    int (*accumulator_add)(hw_accumulator *accumulator, const double *values, size_t n);
    /* Returns 0, or -1 if only one of the two is antithetic or memory runs out. */
    int (*accumulator_merge)(hw_accumulator *accumulator, hw_accumulator *other);
    void (*accumulator_summary)(hw_accumulator *accumulator, hw_summary *out);
    void (*accumulator_free)(hw_accumulator *accumulator);
} hw_api;

#ifndef HW_NO_PYTHON
/* The API, or NULL with an ImportError set. */
static inline const hw_api *hw_import(void) {
    PyObject *module = PyImport_ImportModule("mc_ext._capi");
    if (module == NULL) return NULL;
    PyObject *capsule = PyObject_CallMethod(module, "request", "ii", HW_API_MAJOR, HW_API_MINOR);
    Py_DECREF(module);
    if (capsule == NULL) return NULL;
    const hw_api *api = (const hw_api *)PyCapsule_GetPointer(capsule, "mc_ext.hw_api");
    Py_DECREF(capsule);
    return api;
}
#endif

#endif
