"""Where jobs run: in kernels on this machine, or on a Dask cluster."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from ubqp._base.cluster import Cluster, Lost

from . import execute
from .execute import Outcome, run_job
from .plan import Job

ATTEMPTS = 3
PATIENCE = 0.2  # seconds between two looks at the cluster


def locally(jobs: Sequence[Job], count: int) -> Iterator[tuple[Job, Outcome]]:
    """Each thread only waits for the kernel process in which its notebook runs."""
    execute.cancelled.clear()
    with ThreadPoolExecutor(count) as threads:
        futures = {threads.submit(run_job, job): job for job in jobs}
        try:
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        except BaseException:
            execute.cancel()
            threads.shutdown(cancel_futures=True)
            raise


def on_cluster(jobs: Sequence[Job], address: str) -> Iterator[tuple[Job, Outcome]]:
    """The job of a lost worker goes to another, unless it seems to be what kills them."""
    waiting, unfinished = deque((job, 1) for job in jobs), len(jobs)
    with Cluster(address) as cluster:
        while unfinished:
            while waiting and (free := cluster.free_workers()):
                job, attempt = waiting.popleft()
                cluster.submit(free[0], (job, attempt), run_job, job)
            for (job, attempt), result in cluster.finished(PATIENCE):
                if isinstance(result, Lost) and attempt < ATTEMPTS:
                    waiting.append((job, attempt + 1))
                    continue
                if isinstance(result, Exception):
                    result = Outcome(error=f"{type(result).__name__}: {result}")
                unfinished -= 1
                yield job, result
