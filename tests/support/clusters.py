"""Real Dask clusters on this machine."""

from contextlib import contextmanager

LOCAL = {
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


@contextmanager
def local_cluster(workers, *, processes):
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, processes=processes, **LOCAL) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield cluster, client


def idle_cluster():
    """In this process, and with no worker yet."""
    return local_cluster(0, processes=False)
