#include "kernels.h"

#ifdef HW_ARM64
#include <arm_neon.h>

#include "simd_neon.h"

#define HW_VARIANT hw_neon
#define HW_VARIANT_NAME "neon"
#include "variant.h"
#endif
