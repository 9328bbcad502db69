"""Run one job through papermill, in a scratch folder. Bytes go in and bytes come out."""

import logging
import os
import sys
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from subprocess import DEVNULL
from typing import Any

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from ubqp._io.files import NOTEBOOKS
from ubqp._io.load import is_file
from ubqp._io.registry import registry
from ubqp._study.settings import RESULTS_VERSION

from .plan import Job

OUTPUT = "ubqp-output"  # the notebooks' default, here inside the scratch folder
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
KERNEL_STARTS = 3  # for one notebook, at most
SOCKET_FOLDER_LIMIT = 90  # characters; the whole path of a local socket has about a hundred
cancelled = threading.Event()  # once set, no further notebook is started in this process
kernels: set[Any] = set()


@dataclass
class Outcome:
    """The files of each finished step, by their paths in the output folder, and any failure."""

    finished: dict[str, dict[str, bytes]] = field(default_factory=dict)
    failed: dict[str, bytes] = field(default_factory=dict)
    error: str = ""


def run_job(job: Job) -> Outcome:
    outcome = Outcome()
    if job.results_version != RESULTS_VERSION:
        return Outcome(error="the worker runs a version of ubqp that gives other results")
    with tempfile.TemporaryDirectory(prefix="ubqp-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        for step, parameters in job.steps.items():
            parameters = parameters | {"instance": _provide(parameters["instance"], job, scratch)}
            executed, outcome.error = run_notebook(step, parameters, scratch)
            files = {job.name.file("notebooks", job.start, step).as_posix(): executed}
            if outcome.error:
                outcome.failed = files
                break
            for group in ("records", "figures"):
                for path in sorted((scratch / OUTPUT / group).glob("*/*")):
                    files[job.name.file(group, None, path.name).as_posix()] = path.read_bytes()
                    path.unlink()
            outcome.finished[step] = files
    return outcome


def _provide(instance: str, job: Job, scratch: Path) -> str:
    """The `instance` by which a notebook finds the job's own bytes on this machine."""
    named = instance in registry()  # a file's path is absolute
    at_hand = not named and is_file(instance) and Path(instance).read_bytes() == job.content
    if job.content is None or at_hand:
        return instance
    path = scratch / "input" / (registry()[instance]["file"] if named else Path(instance).name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(job.content)
    return instance if named else str(path)


def run_notebook(step: str, parameters: dict[str, Any], scratch: Path) -> tuple[bytes, str]:
    """The executed notebook, as far as it got, and the error that stopped it.

    Where kernels use TCP, two that start together can choose the same port, and then one dies.
    So a kernel that never answered is started again. No cell is ever run twice.
    """
    answered = threading.Event()
    for _ in range(KERNEL_STARTS):
        error = "cancelled" if cancelled.is_set() else _execute(step, parameters, scratch, answered)
        if answered.is_set():
            break
    executed = scratch / step
    return (executed if executed.exists() else NOTEBOOKS / step).read_bytes(), error


def _execute(
    step: str, parameters: dict[str, Any], scratch: Path, answered: threading.Event
) -> str:
    """Run the notebook in a new kernel, and return its error, if any."""
    environment = os.environ | dict.fromkeys(THREADS, "1") | {"UBQP_DATA": str(scratch / "input")}
    environment.pop("MPLBACKEND", None)  # figures belong in the notebook

    class OwnKernel(AsyncKernelManager):
        """This interpreter, whatever "python3" means to the user's Jupyter; if possible, no TCP."""

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
            if sys.platform != "win32" and len(str(scratch)) < SOCKET_FOLDER_LIMIT:
                self.transport, self.ip = "ipc", str(scratch / "k")
            kernels.add(self)
            mine.append(self)
            quiet = {"stdout": DEVNULL, "stderr": DEVNULL}  # the notebook holds both already
            await super().start_kernel(**options | quiet | {"cwd": scratch, "env": environment})

    mine: list[OwnKernel] = []
    logging.getLogger("papermill").setLevel("CRITICAL")
    try:
        papermill.execute_notebook(
            _literal(NOTEBOOKS / step),
            _literal(scratch / step),
            parameters,
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            kernel_manager_class=OwnKernel,
            on_notebook_start=lambda notebook: answered.set(),
        )
    except papermill.PapermillExecutionError as failure:
        return f"{failure.ename}: {failure.evalue}"
    except Exception as failure:  # such as a kernel that ran out of memory
        return f"{type(failure).__name__}: {failure}"
    finally:
        kernels.difference_update(mine)
    return ""


def _literal(path: Path) -> str:
    """Papermill takes a path for a template, whose braces name parameters."""
    return str(path).replace("{", "{{").replace("}", "}}")


def cancel() -> None:
    """Kill the kernels of this process, which a Ctrl-C at the terminal does not reach."""
    cancelled.set()
    for kernel in list(kernels):
        if process := getattr(kernel.provisioner, "process", None):
            process.kill()
