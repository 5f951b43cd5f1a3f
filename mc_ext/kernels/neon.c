#include "kernels.h"

#ifdef HW_HAS_NEON
#include <arm_neon.h>

#define HW_BUILD_NEON
#define HW_VARIANT hw_neon
#define HW_VARIANT_NAME "neon"
#include "variant.h"
#endif
