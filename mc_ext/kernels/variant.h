/* Every kernel, compiled for the instruction set that the including file has chosen. */
#include "simd.h"

#include "random.h"
#include "points.h"
#include "quantile.h"
#include "guide.h"
#include "moments.h"
#include "counting.h"
#include "elementary.h"
#include "special.h"
#include "operations.h"
#include "columns.h"
#include "product.h"

const hw_kernels HW_VARIANT = {
    HW_VARIANT_NAME, seed, uniforms, mirror, confine, walk, affine, quantiles, search, integers,
    small_to_floats, survey, deviate, halve, dot, dots, remove_multiple, find_above, slots,
    squares, transpose, combine, product, operations};
