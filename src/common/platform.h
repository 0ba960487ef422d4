/* What differs between compilers and systems: OpenMP, the clock, the instruction set and hints about memory. */
#ifndef CIRCUITLP_PLATFORM_H
#define CIRCUITLP_PLATFORM_H

#include <stddef.h>
#include <stdint.h>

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
/* These keep most of its macros, such as `small`, `interface`, `min` and `max`, away from the members of our structs.
   `far`, `near`, `IN` and `OUT` remain, which .ci/cross would show. */
#ifndef WIN32_LEAN_AND_MEAN
#define WIN32_LEAN_AND_MEAN
#endif
#ifndef NOMINMAX
#define NOMINMAX
#endif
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

static inline int clp_supports_avx512(void) {
#if defined(__x86_64__) && defined(__GNUC__)
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512cd");
#else
    return 0;
#endif
}

/* Ask for a cache line that will soon be needed. The address need not be valid. */
#ifdef __GNUC__
#define clp_prefetch(address) __builtin_prefetch(address)
#else
#define clp_prefetch(address) ((void)0)
#endif

#ifdef __linux__
#include <sys/mman.h>
#endif

/* Large arrays are often read at random. From 4 MB on, an array is sure to hold a whole page of 2 MB. */
static inline void clp_ask_for_huge_pages(void *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
    size_t skipped = -(uintptr_t)memory % 4096;
    if (bytes >= (size_t)4 << 20) madvise((char *)memory + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

#ifdef __GLIBC__
#include <malloc.h>
#endif

/* The GNU allocator keeps freed blocks of up to 32 MB for later, and maps larger ones afresh beside them. So what has
   been freed goes back to the system before such a one is asked for. It is a fifth of a large solve's peak. */
static inline void clp_make_way_for(size_t bytes) {
#ifdef __GLIBC__
    if (bytes >= (size_t)32 << 20) malloc_trim(0);
#endif
}

#endif
