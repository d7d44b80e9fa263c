"""Kernels that solve each job at given prices on machine types, and prove that it cannot do better.

The solution for one deadline also bounds the job's total for all later ones. So the search scans from the
earliest deadline, and skips to the next that could be better.
"""

import math
from typing import NamedTuple

from bagtasks.model.float_instance import Floats, JobArrays
from certificates.bounds.prices.machine_types.payment import LOWS, USED, Workspace, count_used, overlap, solve
from certificates.bounds.prices.pieces import (
    BANDS,
    CUTS,
    PIECES,
    Pieces,
    add_piece,
    begin_job,
    least_margin,
    step_at,
)

_MOST_PROBES, _MOST_PIECES, _MOST_LOSS_FACTOR = 200, 1000, 6


class Choices(NamedTuple):
    """What the jobs chose."""

    deadlines: Floats
    values: Floats
    """For each entry."""
    demand: Floats
    """[type, step]: machine time."""
    rents: Floats
    """For each type, what the jobs would pay for one more machine, beyond its price."""


def gain(jobs: JobArrays, job: int, space: Workspace) -> float:
    """g: how fast the job can gain value less payment, at the prices in the row LOWS."""
    first, rows, rate = jobs.starts[job], space.by_type, 0.0
    for kind in range(len(space.counts)):
        rate += space.counts[kind] * max(0.0, space.floors[kind] - rows[LOWS, kind])
    for band in range(jobs.starts[job + 1] - 1 - first):
        most = 0.0
        for kind in range(len(space.counts)):
            price = max(rows[LOWS, kind], space.floors[kind])
            most = max(most, space.values[band] * space.speeds[job, kind] - price)
        rate += most * (jobs.ranks[first + band + 1] - jobs.ranks[first + band])
    return rate


def piece_end(
    jobs: JobArrays, job: int, space: Workspace, start: float, margin: float, last: float, is_line: bool
) -> float:
    """How far from `start`, up to `last`, the solution's bound on the total falls by at most `margin`.

    With `is_line` the bound is the checker's: one line, for the least prices so far.
    """
    rows, step, time = space.by_type, space.span[1], start
    step += space.times[step + 1] <= start
    while space.times[step] > start:
        step -= 1
    while time < last:
        for kind in range(len(space.counts)):
            price = space.prices[step, kind]
            rows[LOWS, kind] = min(rows[LOWS, kind], price) if is_line and time > start else price
        fall, since = gain(jobs, job, space) - jobs.weights[job], start if is_line else time
        end = min(space.times[step + 1], last)
        if fall * (end - since) > margin:
            end = last = max(time, since + margin / fall)
        margin -= 0.0 if is_line else fall * (end - since)
        time, step = end, step + 1
    return last


def best_deadline(
    jobs: JobArrays, job: int, guess: float, tolerance: float, turns: int, space: Workspace
) -> tuple[float, float]:
    """The job's least total, to within `tolerance`, and its deadline.

    Where the total falls the scan is slow, so after each new best one the search probes ever further ahead.
    """
    weight, release = jobs.weights[job], jobs.releases[job]
    scanned = release + jobs.alone[job]
    best, choice, time, leap = math.inf, scanned, max(guess, scanned), 0.0
    for probe in range(_MOST_PROBES):
        enough = best + tolerance + 0.1 * weight * jobs.alone[job]
        total = solve(jobs, job, time, tolerance / 4, enough, turns, space)
        is_better = total < best and probe > 0
        if total < best:
            best, choice = total, time
        if time == scanned:
            last = release + (best - tolerance) / weight
            margin = total - best + tolerance * (1 + (probe / 20) ** 3)
            scanned = piece_end(jobs, job, space, time, margin, last, False)
            scanned = max(scanned, time + tolerance / weight / 4)
            if not time < scanned < last:
                break
            leap = scanned - time
        leap *= 3
        time = time + leap if is_better else scanned
    return best, choice


def solve_jobs(
    jobs: JobArrays, shares: Floats, tolerance: float, turns: int, space: Workspace, out: Choices
) -> float:
    """Solve each job, and return the sum of the least totals. Job j counts shares[j] times."""
    total = 0.0
    for job in range(len(shares)):
        if not shares[job]:
            continue
        release, first = jobs.releases[job], jobs.starts[job]
        slack = tolerance * jobs.weights[job] * max(out.deadlines[job] - release, jobs.alone[job])
        own_turns = turns if jobs.weights[job] * jobs.alone[job] > slack else 0
        space.span[0] = space.span[2] = step_at(space.times, release, 0)
        least, deadline = best_deadline(jobs, job, out.deadlines[job], slack, own_turns, space)
        total, out.deadlines[job] = total + shares[job] * least, deadline
        solve(jobs, job, deadline, slack / 8, math.inf, own_turns, space)
        for entry in range(first, jobs.starts[job + 1] - 1):
            out.values[entry] = space.values[entry - first]
        for step in range(space.span[0], space.span[1] + 1):
            length = shares[job] * overlap(space.times, step, release, deadline)
            count_used(jobs, job, step, space)
            for kind in range(len(space.counts)):
                rent = space.floors[kind] - space.prices[step, kind]
                out.demand[kind, step] += length * (
                    space.counts[kind] if rent > 0 else space.by_type[USED, kind]
                )
                out.rents[kind] += length * max(0.0, rent)
    return total


def write_pieces(
    jobs: JobArrays, guesses: Floats, losses: Floats, plenty: float, turns: int, space: Workspace, out: Pieces
) -> None:
    """From each job's earliest end, extend each piece for as long as its line stays above the job's term.

    A job that needs more than `plenty` pieces is written again, with a larger loss.
    """
    used, counts = out.used, out.piece_counts
    for job in range(len(guesses)):
        weight, release, loss = jobs.weights[job], jobs.releases[job], losses[job]
        first, bands = jobs.starts[job], jobs.starts[job + 1] - 1 - jobs.starts[job]
        before = used[CUTS], used[PIECES], used[BANDS]
        for _ in range(2):
            used[CUTS], used[PIECES], used[BANDS] = before
            time = release + jobs.alone[job]
            begin_job(out, job, release, time)
            space.span[0] = space.span[2] = step_at(space.times, release, 0)
            term = best_deadline(jobs, job, guesses[job], loss / 3, turns, space)[0] - loss
            while weight * (time - release) < term and counts[job] < _MOST_PIECES:
                # The first cut is rounded down, to a deadline that cannot be met.
                deadline = time if counts[job] else time + 2
                total = solve(jobs, job, deadline, loss / 8, math.inf, turns, space)
                term = min(term, total - least_margin(loss, counts[job]))
                end = piece_end(jobs, job, space, time, total - term, release + term / weight + 1, True)
                time = max(time + 1, end // 1)
                if add_piece(out, job, time, bands):
                    for band in range(bands):
                        place = used[BANDS] - bands + band
                        out.entries[place], out.values[place] = first + band + 1, space.values[band]
                    for kind in range(len(space.counts)):
                        out.floors[used[PIECES] - 1, kind] = space.floors[kind]
            if counts[job] <= plenty:
                break
            loss *= min(1.5 * counts[job] / plenty, _MOST_LOSS_FACTOR)
