"""Run one job through papermill, in a scratch folder. Bytes go in and bytes come out."""

import logging
import os
import sys
import tempfile
import threading
from pathlib import Path
from subprocess import DEVNULL
from typing import Any, NamedTuple

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from ubqp._base.processes import tied
from ubqp._io.files import NOTEBOOKS
from ubqp._io.load import is_file
from ubqp._io.registry import registry
from ubqp._study.own import split
from ubqp._study.settings import OWN, RESULTS_VERSION

from .plan import Job

OUTPUT = "ubqp-output"  # the notebooks' default, here inside the scratch folder
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
cancelled = threading.Event()  # once set, no further notebook is started in this process
kernels: set[Any] = set()


class Outcome(NamedTuple):
    """The files of each step that was run, by their paths in the output folder.

    If there is an error, it ended the last of them, whose only file is its notebook.
    """

    written: list[dict[str, bytes]]
    error: str = ""


def run_job(job: Job) -> Outcome:
    if job.results_version != RESULTS_VERSION:
        return Outcome([], "the worker runs a version of ubqp that gives other results")
    written = []
    with tempfile.TemporaryDirectory(prefix="ubqp-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        for step in job.steps:
            parameters = _provided(dict(step.parameters), job, scratch)
            executed, error = run_notebook(step.notebook, parameters, scratch)
            written.append({step.place.file("notebooks", step.notebook).as_posix(): executed})
            if error:
                return Outcome(written, error)
            for group in ("records", "figures"):
                for path in sorted((scratch / OUTPUT / group).glob("*/*")):
                    written[-1][f"{group}/{step.place.folder}/{path.name}"] = path.read_bytes()
                    path.unlink()
    return Outcome(written)


def _provided(parameters: dict[str, Any], job: Job, scratch: Path) -> dict[str, Any]:
    """The parameters by which a notebook finds the job's own bytes on this machine."""

    def provide(source: str) -> str:
        named, content = source in registry(), job.files.get(source)  # a file's path is absolute
        at_hand = not named and is_file(source) and Path(source).read_bytes() == content
        if content is None or at_hand:
            return source
        folder = scratch / "input" / ("" if named else str(list(job.files).index(source)))
        path = folder / (registry()[source]["file"] if named else Path(source).name)
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return source if named else str(path)

    if "instance" in parameters:
        parameters["instance"] = provide(parameters["instance"])
    for kind in parameters.keys() & OWN:
        own = {method: split(text) for method, text in parameters[kind].items()}
        parameters[kind] = {k: f"{provide(str(file))}:{name}" for k, (file, name) in own.items()}
    return parameters


def run_notebook(notebook: str, parameters: dict[str, Any], scratch: Path) -> tuple[bytes, str]:
    """The executed notebook, as far as it got, and the error that stopped it."""
    error = "cancelled" if cancelled.is_set() else _execute(notebook, parameters, scratch)
    executed = scratch / notebook
    return (executed if executed.exists() else NOTEBOOKS / notebook).read_bytes(), error


def _execute(notebook: str, parameters: dict[str, Any], scratch: Path) -> str:
    environment = os.environ | dict.fromkeys(THREADS, "1") | {"UBQP_DATA": str(scratch / "input")}
    environment.pop("MPLBACKEND", None)  # figures belong in the notebook

    class OwnKernel(AsyncKernelManager):
        """This interpreter, whatever "python3" means to the user's Jupyter.

        It talks through local sockets, since two kernels that start together can choose one port.
        """

        def format_kernel_cmd(self, extra_arguments: list[str] | None = None) -> list[str]:
            return tied(super().format_kernel_cmd(extra_arguments))

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
            if sys.platform != "win32":
                self.transport, self.ip = "ipc", str(Path(sockets, "k"))
            kernels.add(self)
            mine.append(self)
            quiet = {"stdout": DEVNULL, "stderr": DEVNULL}  # the notebook holds both already
            await super().start_kernel(**options | quiet | {"cwd": scratch, "env": environment})

    mine: list[OwnKernel] = []
    logging.getLogger("papermill").setLevel("CRITICAL")
    short = "/tmp" if os.access("/tmp", os.W_OK) else None  # a socket's path has 100 bytes at most
    try:
        with tempfile.TemporaryDirectory(prefix="ubqp-", dir=short) as sockets:
            papermill.execute_notebook(
                _literal(NOTEBOOKS / notebook),
                _literal(scratch / notebook),
                parameters,
                progress_bar=False,
                request_save_on_cell_execute=False,
                start_timeout=300,
                kernel_manager_class=OwnKernel,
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
