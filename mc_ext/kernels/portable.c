#include "kernels.h"

#include "simd_portable.h"

#define HW_VARIANT hw_portable
#define HW_VARIANT_NAME "portable"
#include "variant.h"
