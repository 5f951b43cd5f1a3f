/* This folder stands in for the Windows SDK, which Debian lacks. It declares only what the kernels
 * and clang's own headers use. MinGW's headers do not compile for MSVC's target. */
#define INFINITY __builtin_inff()
#define NAN __builtin_nanf("")
#define isfinite(x) __builtin_isfinite(x)
#define isnan(x) __builtin_isnan(x)
double cos(double), sin(double), cosh(double), sinh(double), tanh(double), exp(double);
double log2(double), log10(double), sqrt(double), fabs(double), frexp(double, int *);
double atan2(double, double), fmod(double, double), hypot(double, double), pow(double, double);
