"""Subtrees on the workers of a Dask cluster. The tree itself stays with the client."""

import time
from typing import Any

from ubqp._base.blas import serial_blas
from ubqp._base.clock import Clock
from ubqp._base.cluster import Cluster, Lost
from ubqp._proof.node import Goal, Node, Outcome, process
from ubqp._proof.parts import Part
from ubqp._proof.tree import Job, Tree

from .warm_up import compile_kernels

# While nodes are scarce a task is one node, so that its children are shared out at once. When
# they are plenty it lasts for a share of the time so far, and a second one waits behind it.
PLENTY = 3  # waiting nodes for each thread
TASK_SHARE, LONGEST_TASK = 0.01, 2.0
TRAVEL = 0.1  # seconds that a result is given to come back before a deadline
PATIENCE = 0.05  # seconds between two looks at the clock


def explore(part: Part, node: Node, goal: Goal, seed: int, spell: float, left: float) -> Outcome:
    """A worker's task: go depth first for `spell` seconds, and hand back what is left open."""
    clock, spell_clock, total = Clock.after(left), Clock.after(spell), Outcome(goal, open=[node])
    with serial_blas():
        while total.open and not (total.work and spell_clock.expired()):
            outcome = process(part, total.open.pop(), total.goal, seed, clock)
            total.goal = outcome.goal
            total.closed += outcome.closed
            total.open += outcome.open
            total.nodes += outcome.nodes
            total.work += outcome.work
            if clock.expired():
                break
    return total


def prove_on(cluster: Cluster, tree: Tree, seed: int, clock: Clock) -> None:
    """Keep the workers busy until the tree is finished or the clock runs out."""
    began = time.perf_counter()
    ready: dict[str, bool] = {}  # whether each worker has its kernels
    placed: dict[tuple[str, int], Any] = {}
    while not clock.expired() and not (tree.finished or tree.incumbent.within_gap):
        for worker in cluster.threads.keys() - ready.keys():
            ready[worker] = False
            cluster.submit(worker, worker, compile_kernels)
        plenty = tree.waiting >= PLENTY * sum(cluster.threads.values())
        spell = min(LONGEST_TASK, TASK_SHARE * (time.perf_counter() - began)) if plenty else 0.0
        free = [worker for worker in cluster.free_workers(2 if plenty else 1) if ready[worker]]
        sent = 0
        for worker in free:
            job = tree.take() if clock.left() > 2 * TRAVEL else None
            if job is None:
                break
            if (worker, job.part.number) not in placed:
                placed[worker, job.part.number] = cluster.place(worker, job.part)
            task = placed[worker, job.part.number], job.node, job.goal, seed, spell
            cluster.submit(worker, job, explore, *task, clock.left() - TRAVEL)
            sent += 1
        for tag, result in cluster.finished(0 if sent else PATIENCE):
            if isinstance(result, Exception) and not isinstance(result, Lost):
                raise result
            if not isinstance(tag, Job):
                ready[tag] = True
            elif isinstance(result, Lost):
                tree.give(tag, Outcome(tag.goal, open=[tag.node]))
            else:
                tree.give(tag, result)
