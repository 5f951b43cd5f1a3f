/* Seconds on a clock that can be read without the GIL. It only paces checks for Ctrl-C. */
#ifndef HW_CLOCK_H
#define HW_CLOCK_H
#include <time.h>

static inline double hw_seconds(void) {
#ifdef _WIN32
    return (double)clock() / CLOCKS_PER_SEC; /* there, it is the time since the process began */
#else
    struct timespec now;
#ifdef CLOCK_MONOTONIC_COARSE /* it ticks in milliseconds, and is much quicker to read */
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
#else
    clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
#endif
}

#endif
