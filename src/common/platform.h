/* What differs between compilers and systems: OpenMP, the clock and the instruction set. */
#ifndef CIRCUITLP_PLATFORM_H
#define CIRCUITLP_PLATFORM_H

#ifdef _OPENMP
#include <omp.h>
static inline int clp_max_threads(void) { return omp_get_max_threads(); }
static inline int clp_processors(void) { return omp_get_num_procs(); }
#else
static inline int clp_max_threads(void) { return 1; }
static inline int clp_processors(void) { return 1; }
#endif

static inline void clp_dismiss_threads(void) {
#if defined(_OPENMP) && defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 9
    omp_pause_resource_all(omp_pause_soft);
#endif
}

#ifdef _WIN32
#include <windows.h>
static inline double clp_seconds(void) {
    LARGE_INTEGER now, rate;
    QueryPerformanceCounter(&now);
    QueryPerformanceFrequency(&rate);
    return (double)now.QuadPart / (double)rate.QuadPart;
}
/* Windows counts a thread's own time in ticks too coarse for a step. */
static inline double clp_thread_seconds(void) { return clp_seconds(); }
#else
#include <time.h>
static inline double clp_read_clock(clockid_t which) {
    struct timespec now;
    clock_gettime(which, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
static inline double clp_seconds(void) { return clp_read_clock(CLOCK_MONOTONIC); }
static inline double clp_thread_seconds(void) { return clp_read_clock(CLOCK_THREAD_CPUTIME_ID); }
#endif

static inline int clp_supports_avx2(void) {
#if defined(__x86_64__) && defined(__GNUC__)
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2");
#else
    return 0;
#endif
}

#endif
