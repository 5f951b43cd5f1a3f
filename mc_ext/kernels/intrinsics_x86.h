/* Declares the intrinsics of AVX2 and AVX-512, whatever the command line enables. */
#include <immintrin.h>

/* For MSVC's target, clang's immintrin.h leaves these out unless a flag enables them for the whole
 * file. Each needs those before it. */
#if defined(__clang__) && defined(_MSC_VER)
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <fmaintrin.h>
#include <avx512fintrin.h>
#include <avx512dqintrin.h>
#endif
