# Running the parts of a job on threads, for as long as that is a gain.
#
# When other programs hold the cores, every join waits for a thread that is not running, and a solve can take ten
# times as long as on one thread. The parts and their results are the same whoever runs them, so the caller may run
# them all itself for a while without changing a bit of the answer.

from cython.parallel cimport prange

from common.platform cimport clp_seconds, clp_thread_seconds

cdef extern from *:
    # Threads that have lost this many seconds rest for REST times as long. They may bank a little gain against that.
    const double TOLERATED_LOSS "0.002"
    const double MOST_BANKED "0.01"
    const double REST "30.0"
    const double LONGEST_REST "1.0"

ctypedef struct Threads:
    double gain, resting_until
    int lent  # threads that have other work for now, which another thread may set at any time

ctypedef void (*Job)(void* arguments, int part) noexcept nogil


cdef inline void run_job(Threads* pool, int parts, Job job, void* arguments) noexcept nogil:
    cdef double start, now, busy = 0, began = clp_seconds() if parts > 1 else 0
    cdef int part, threads = parts - pool.lent
    if threads <= 1 or began < pool.resting_until:
        for part in range(parts):
            job(arguments, part)
        return
    for part in prange(parts, num_threads=threads, schedule="static", chunksize=1):
        start = clp_thread_seconds()
        job(arguments, part)
        busy += clp_thread_seconds() - start
    now = clp_seconds()
    pool.gain = min(pool.gain + busy - (now - began), MOST_BANKED)
    if pool.gain < -TOLERATED_LOSS:
        pool.gain, pool.resting_until = 0, now + min(-REST * pool.gain, LONGEST_REST)
