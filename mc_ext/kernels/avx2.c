#include "kernels.h"

#ifdef HW_X86
#include "intrinsics_x86.h"

/* Only this file may use AVX2, and only once hw_variant has found it on the CPU. */
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2,fma")
#endif

#define HW_INTRINSICS_X86
#include "simd_avx2.h"

#define HW_VARIANT hw_avx2
#define HW_VARIANT_NAME "avx2"
#include "variant.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
