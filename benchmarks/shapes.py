"""Synthetic traces, each of a shape that is hard for the bracket in its own way. They are seeded."""

import json
import random
from collections.abc import Iterable, Iterator
from itertools import accumulate
from pathlib import Path

from bagtasks import Instance, Job, Stage

MACHINES = "2x4,4x2,8x1"
_Job = tuple[float, int, list[int]]
"""A release, a weight and task sizes."""


def write_shapes(folder: Path) -> None:
    """Write every shape under its usual name."""
    draw = random.Random(0)
    burst = list(_arrivals(draw, 10, load=1.4))
    copies = [(release + 10_000 * copy, *rest) for copy in range(20) for release, *rest in burst]
    gaps = [
        (release + 10**9 * copy, draw.randint(1, 2), sizes)
        for copy in range(20)
        for release, _, sizes in _arrivals(draw, 10, load=1.4)
    ]
    wide = _arrivals(draw, 100, load=80, most_tasks=90)
    for name, jobs in {
        "burst": burst,
        "burst-20-copies": copies,
        "idle-gaps": gaps,
        "wide-jobs": wide,
    }.items():
        _write(folder / f"{name}.csv", jobs)
    write_queue(folder / "poisson-2000.csv", 2000)
    (folder / "100-speeds.csv").write_text("speed\n" + "".join(f"{1 + 0.03 * k:.2f}\n" for k in range(100)))


def write_queue(path: Path, jobs: int) -> None:
    """Poisson arrivals at load 0.8."""
    _write(path, _arrivals(random.Random(1), jobs, load=0.8))


def write_one_job(path: Path, sizes: int) -> None:
    """One job whose tasks all differ in size."""
    _write(path, [(0, 1, random.Random(2).sample(range(1, 10**7), sizes))])


def write_workflow(path: Path, tasks: int) -> None:
    """In WfFormat. Each task has up to two parents among the 500 before it, and needs 1, 2 or 4 cores."""
    draw = random.Random(3)
    listed = [
        {
            "name": f"t{task}",
            "runtime": draw.randint(1, 1000),
            "cores": draw.choice([1, 1, 2, 4]),
            "parents": [f"t{other}" for other in draw.sample(range(task - 500, task), 2) if other >= 0],
        }
        for task in range(tasks)
    ]
    path.write_text(json.dumps({"schemaVersion": "1.3", "workflow": {"tasks": listed}}))


def task_graph(tasks: int, parents: float, seed: int) -> Instance:
    """Sizes are uniform from 1 to 20. All edges are equally likely, for a mean of so many parents.

    The processors are the work over the critical path, as a graph is hardest where those two bounds meet.
    """
    draw, chance = random.Random(seed), 2 * parents / (tasks - 1)
    stages = [
        Stage(
            task,
            [draw.randint(1, 20)],
            [other for other in range(task) if draw.random() < chance],
            needs={"cpu": 1},
        )
        for task in range(tasks)
    ]
    wide = Instance(resources={"cpu": tasks}, jobs=[job := Job(stages=stages)])
    return wide.replace(resources={"cpu": round(job.work / wide.alone(job))})


def _arrivals(draw: random.Random, jobs: int, load: float, most_tasks: int = 10) -> Iterator[_Job]:
    """Sizes are uniform from 1 to 100. The load is on `MACHINES`, whose speeds total 24."""
    rate = load * 24 / (50.5 * (most_tasks + 1) / 2)
    for release in accumulate(draw.expovariate(rate) for _ in range(jobs)):
        yield release, 1, [draw.randint(1, 100) for _ in range(draw.randint(1, most_tasks))]


def _write(path: Path, jobs: Iterable[_Job]) -> None:
    with path.open("w") as table:
        table.write("job,size,weight,release\n")
        for name, (release, weight, sizes) in enumerate(jobs):
            table.writelines(f"{name},{size},{weight},{release:.3f}\n" for size in sizes)
