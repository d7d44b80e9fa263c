"""The Standard Workload Format of the Parallel Workloads Archive, version 2.2."""

from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import NamedTuple

from bagtasks.errors import InputError
from bagtasks.instance import non_negative
from bagtasks.numbers import ZERO, Exact
from bagtasks.readers.records import natural, record_id, records
from bagtasks.readers.trace import Entry, Notes, Options, at, claim, some

FIELD_COUNT = 18
_NUMBER, _SUBMIT, _RUN_TIME, _ALLOCATED, _REQUESTED, STATUS, _USER, _PRECEDING = 0, 1, 3, 4, 7, 10, 11, 16
UNKNOWN = frozenset(["-1", "-1.", *(f"-1.{'0' * places}" for places in range(1, 10))])
_PARTIAL_STATUSES = ("2", "3", "4")


class _Row(NamedTuple):
    line: int
    fields: list[str]
    later_parts: list[tuple[int, list[str]]]
    """The rows right after it with the same job number, which record its partial executions."""


def read_swf(text: str, options: Options, notes: Notes) -> list[Entry]:
    notes.add(
        "a row of P processors and run time T is a bag of P tasks of size T, "
        "which drops the need to run them together"
    )
    # Logs repeat their numbers, and one object for each saves both time and memory.
    seconds, processors = lru_cache(2**16)(non_negative), lru_cache(2**16)(natural)
    entries: list[Entry] = []
    id_lines: dict[Hashable, int] = {}
    bags: dict[tuple[str, Exact], Entry] = {}
    for line, fields, later_parts in _rows(text, options, notes):
        with at("line", line):
            number = record_id("job number", fields[_NUMBER])
            claim(id_lines, number, line, "the job number")
            width = fields[_REQUESTED] if fields[_ALLOCATED] in UNKNOWN else fields[_ALLOCATED]
            # A first row that is not itself a part sums up the whole job.
            parts = later_parts if fields[STATUS] in _PARTIAL_STATUSES else []
            run_times = [fields[_RUN_TIME], *(part[_RUN_TIME] for _, part in parts)]
            if width in UNKNOWN or not UNKNOWN.isdisjoint(run_times):
                notes.tally(f"skipped, as the {'width' if width in UNKNOWN else 'run time'} is unknown", line)
                continue
            size, count = seconds("run time", run_times[0]), processors("processor count", width)
            for run_time in run_times[1:]:
                size += seconds("run time", run_time)
            known_submit = fields[_SUBMIT] not in UNKNOWN
            if not known_submit and not options.batch:
                raise InputError("the submit time is unknown; --batch reads the log without its submit times")
            submit = seconds("submit time", fields[_SUBMIT]) if known_submit else ZERO
        tasks = [(size, count)] if count else []
        mergeable = options.merge_rows and known_submit and fields[_USER] not in UNKNOWN
        if mergeable and (bag := bags.get((fields[_USER], submit))):
            bag.tasks.extend(tasks)
            notes.tally("merged into an earlier row of the same user and submit time", line)
        elif len(entries) == options.first:
            continue
        else:
            entries.append(Entry(number, tasks, submit))
            if mergeable:
                bags[fields[_USER], submit] = entries[-1]
        if fields[_ALLOCATED] in UNKNOWN:
            notes.tally("the allocated processors are unknown, so the requested ones are used", line)
        if fields[_PRECEDING] not in UNKNOWN and fields[_PRECEDING] != "0":
            notes.tally("the wait for a preceding job is ignored", line)
        for part_line, _ in later_parts:
            notes.tally("a partial execution, counted once as part of its job", part_line)
        if len(entries) == options.first and not options.merge_rows:
            break
    return entries


def _rows(text: str, options: Options, notes: Notes) -> Iterator[_Row]:
    row = None
    for line, fields in records(text, options.decimal, notes):
        is_part = len(fields) >= FIELD_COUNT and fields[STATUS] in _PARTIAL_STATUSES
        if row and is_part and fields[_NUMBER] == row.fields[_NUMBER]:
            row.later_parts.append((line, fields))
            continue
        if row:
            yield row
        if len(fields) < FIELD_COUNT:
            raise InputError(f"line {line}: an SWF row has {FIELD_COUNT} fields, not {len(fields)}")
        if len(fields) >= 2 * FIELD_COUNT and row and len(fields) >= 2 * len(row.fields):
            raise InputError(f"line {line}: {some(len(fields), 'field')}; a line end seems to be missing")
        row = _Row(line, fields, [])
    if row:
        yield row
