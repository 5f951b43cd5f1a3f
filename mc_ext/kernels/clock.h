/* Seconds on a clock that can be read without the GIL. It only paces checks for Ctrl-C. */
#ifndef HW_CLOCK_H
#define HW_CLOCK_H
#include <time.h>

static inline double hw_seconds(void) {
    struct timespec now;
#ifdef _WIN32
    timespec_get(&now, TIME_UTC);
#else
    clock_gettime(CLOCK_MONOTONIC, &now);
#endif
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
