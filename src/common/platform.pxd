# What differs between compilers and systems. platform.h has the definitions.

cdef extern from "common/platform.h" nogil:
    int clp_max_threads()
    int clp_processors()
    void clp_dismiss_threads()
    double clp_seconds()
    double clp_thread_seconds()
    int clp_supports_avx2()
    int clp_supports_avx512()
    void clp_prefetch(const void* address)
    void clp_ask_for_huge_pages(void* memory, size_t bytes)
    void clp_make_way_for(size_t bytes)
