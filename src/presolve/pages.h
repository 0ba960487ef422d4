/* Presolve reads large blocks at random, which is much faster on huge pages. Linux gives them only to those who ask. */
#ifndef CIRCUITLP_PAGES_H
#define CIRCUITLP_PAGES_H

#include <stddef.h>
#include <stdint.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

static inline void clp_ask_for_huge_pages(void *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
    size_t skipped = -(uintptr_t)memory % 4096;
    if (bytes >= (size_t)4 << 20) madvise((char *)memory + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}

#endif
