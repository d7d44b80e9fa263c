"""Reading instances and traces."""

import gzip
import json
from typing import Any

from bagtasks.files import FilePath
from bagtasks.instance import Instance, Job


def instance_from_document(document: Any) -> Instance:
    def entries(items: Any, key: str) -> list[Any]:
        return [(item[key], item.get("count", 1)) if isinstance(item, dict) else item for item in items]

    jobs = [
        Job(entries(job["tasks"], "size"), job.get("weight", 1), job.get("release", 0), job.get("id"))
        for job in document["jobs"]
    ]
    return Instance(entries(document["machines"], "speed"), jobs)


def read_instance(
    path: FilePath, *, machines: str | None = None, first: int | None = None, batch: bool = False
) -> Instance:
    if machines is None:
        with open(path) as stream:
            return instance_from_document(json.load(stream, parse_float=str))
    with gzip.open(path, "rt") as stream:
        rows = [line.split() for line in stream][:first]
    origin = Job([], release=rows[0][0]).release
    jobs = [Job(row[3:], release=0 if batch else Job([], release=row[0]).release - origin) for row in rows]
    return Instance([tuple(part.split("x")[::-1]) for part in machines.split(",")], jobs)
