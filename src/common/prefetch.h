/* Ask for a cache line that will soon be needed. The address need not be valid. */
#ifndef CIRCUITLP_PREFETCH_H
#define CIRCUITLP_PREFETCH_H

#ifdef __GNUC__
#define clp_prefetch(address) __builtin_prefetch(address)
#else
#define clp_prefetch(address) ((void)0)
#endif

#endif
