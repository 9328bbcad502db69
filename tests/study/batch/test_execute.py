"""One notebook in a real kernel, which dies before its first cell or in it."""

import socket

import nbformat
import pytest
from jupyter_client.connect import LocalPortCache

from ubqp._study.batch import execute

LEAVE_A_MARK = "with open('marks', 'a') as file: file.write('x')"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs one cell where the path is too long for local sockets. Gives its error and its runs."""
    scratch = tmp_path / ("x" * execute.SOCKET_FOLDER_LIMIT)
    scratch.mkdir()
    (scratch / "marks").touch()
    monkeypatch.setattr(execute, "NOTEBOOKS", tmp_path)

    def run(code):
        kernel = {"name": "python3", "display_name": "Python", "language": "python"}
        cells = [nbformat.v4.new_code_cell(f"{LEAVE_A_MARK}\n{code}")]
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, tmp_path / "one.ipynb")
        error = execute.run_notebook("one.ipynb", {}, scratch)[1]
        return error, len((scratch / "marks").read_text("utf-8"))

    return run


@pytest.fixture
def take_ports(monkeypatch):
    """Offers a port that is in use to that many kernels, as if a neighbour had been quicker."""
    find = LocalPortCache.find_available_port

    def take_ports(kernels):
        offers = [taken.getsockname()[1], None, None, None, None] * kernels  # five ports a kernel

        def find_or_offer(cache, ip):
            return (offers and offers.pop(0)) or find(cache, ip)

        monkeypatch.setattr(LocalPortCache, "find_available_port", find_or_offer)
        return offers

    with socket.create_server(("127.0.0.1", 0)) as taken:
        yield take_ports


def test_a_kernel_whose_port_is_taken_is_started_again(run, take_ports):
    offers = take_ports(1)
    assert run("") == ("", 1)
    assert not offers


def test_a_kernel_that_never_starts_is_given_up(run, take_ports):
    take_ports(execute.KERNEL_STARTS)
    assert run("") == ("RuntimeError: Kernel died before replying to kernel_info", 0)


def test_a_cell_that_kills_its_kernel_is_not_run_again(run):
    assert run("import os; os._exit(1)") == ("DeadKernelError: Kernel died", 1)
