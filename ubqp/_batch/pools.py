"""Where jobs run: in kernels on this machine, or on a Dask cluster."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from .._errors import InputError, import_extra
from . import execute
from .execute import Outcome, run_job
from .plan import Job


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
    """The scheduler gives the jobs of a lost worker to another."""
    distributed = import_extra("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=15)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        if not client.nthreads():
            logging.getLogger("ubqp").info("waiting for workers to join %s", address)
        futures = {client.submit(run_job, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(list(futures)):
            try:
                outcome = future.result()
            except Exception as error:  # such as a job that killed three workers in turn
                outcome = Outcome(error=f"{type(error).__name__}: {error}")
            yield futures.pop(future), outcome
