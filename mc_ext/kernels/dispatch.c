/* Which variants this CPU and operating system can run. */
#include "kernels.h"

extern const hw_kernels hw_avx512, hw_avx2, hw_neon, hw_portable;

#ifdef HW_X86
#ifdef _MSC_VER
#include <intrin.h>
static void cpuid(int leaf, unsigned r[4]) { __cpuidex((int *)r, leaf, 0); }
static unsigned saved_registers(void) { return (unsigned)_xgetbv(0); }
#else
#include <cpuid.h>
static void cpuid(int leaf, unsigned r[4]) { __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3]); }
static unsigned saved_registers(void) {
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#endif

static int runs_avx2(void) {
    const unsigned fma_osxsave_avx = 1u << 12 | 1u << 27 | 1u << 28, xmm_ymm = 6, avx2 = 1u << 5;
    unsigned r[4];
    cpuid(0, r);
    if (r[0] < 7) return 0;
    cpuid(1, r);
    if ((r[2] & fma_osxsave_avx) != fma_osxsave_avx) return 0;
    if ((saved_registers() & xmm_ymm) != xmm_ymm) return 0;
    cpuid(7, r);
    return (r[1] & avx2) != 0;
}

static int runs_avx512(void) {
    const unsigned masks_zmm = 0xe0, f_dq = 1u << 16 | 1u << 17;
    unsigned r[4];
    if (!runs_avx2() || (saved_registers() & masks_zmm) != masks_zmm) return 0;
    cpuid(7, r);
    return (r[1] & f_dq) == f_dq;
}
#endif

const hw_kernels *hw_variant(int index) {
#if defined(HW_X86)
    if (runs_avx512() && index-- == 0) return &hw_avx512;
    if (runs_avx2() && index-- == 0) return &hw_avx2;
#elif defined(HW_ARM64)
    if (index-- == 0) return &hw_neon;
#endif
    return index == 0 ? &hw_portable : NULL;
}
