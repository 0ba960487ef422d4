/* Presolve reads large blocks at random, so it asks for huge pages and says what it will read next. */
#ifndef CIRCUITLP_MEMORY_HINTS_H
#define CIRCUITLP_MEMORY_HINTS_H

#include <stddef.h>
#include <stdint.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#ifdef __GNUC__
#define clp_prefetch(address) __builtin_prefetch(address)
#else
#define clp_prefetch(address) ((void)0)
#endif

static inline void clp_ask_for_huge_pages(void *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
    size_t skipped = -(uintptr_t)memory % 4096;
    if (bytes >= (size_t)4 << 20) madvise((char *)memory + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

#endif
