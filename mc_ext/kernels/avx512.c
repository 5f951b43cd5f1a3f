#include "kernels.h"

#ifdef HW_X86
#include "intrinsics_x86.h"

/* Only this file may use AVX-512, and only once hw_variant has found it on the CPU. */
#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx512f,avx512dq,fma"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx512f,avx512dq,fma")
#endif

#define HW_INTRINSICS_X86
#include "simd_avx512.h"

#define HW_VARIANT hw_avx512
#define HW_VARIANT_NAME "avx512"
#include "variant.h"

#if defined(__clang__)
#pragma clang attribute pop
#endif
#endif
