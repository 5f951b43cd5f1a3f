/* Holds hw_exact_fma to the C library's fma, which is exact in glibc. */
#include <stdio.h>

#include "exact_fma.h"

static uint64_t next(void) { /* SplitMix64 */
    static uint64_t state;
    uint64_t z = state += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

static int between(int low, int high) { return low + (int)(next() % (uint64_t)(high - low + 1)); }

/* Near 2^exponent. Long runs of equal bits make ties and carries likely. */
static double number(int exponent) {
    static const double special[] = {0, INFINITY, NAN, 5e-324, 1.7976931348623157e308, 1};
    const uint64_t ones = (UINT64_C(1) << 52) - 1, run = ones >> between(0, 52);
    const uint64_t choices[] = {next(), next() & run, next() | run, next() & ~run, run, ~run};
    const double sign = next() & 1 ? 1 : -1;
    if (between(0, 99) == 0) return sign * special[between(0, 5)];
    return sign * ldexp((double)((choices[between(0, 5)] & ones) + ones + 1), exponent - 52);
}

int main(void) {
    const int cases = 20000000;
    for (int i = 0; i < cases; i++) {
        const int products[] = {0, between(-1130, -1000), between(1015, 1030), between(-2200, 2100)};
        const int product = products[i % 4], first = product / 2 + between(-500, 500);
        const double a = number(first), b = number(product - first);
        const double addends[] = {number(product + between(-3, 3)), -(a * b),
                                  number(product + between(-140, 140)), number(between(-1080, 1024)),
                                  -(a * b) + number(product - between(40, 60))};
        const double c = addends[i % 5], ours = hw_exact_fma(a, b, c), theirs = fma(a, b, c);
        if (memcmp(&ours, &theirs, sizeof ours) != 0 && !(isnan(ours) && isnan(theirs))) {
            printf("fma(%a, %a, %a) is %a, not %a\n", a, b, c, theirs, ours);
            return 1;
        }
    }
    printf("the emulated fma is exact in %d cases\n", cases);
    return 0;
}
