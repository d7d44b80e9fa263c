"""A tournament tree, whose leaves are the cohorts. It sums up any adjacent ones."""

from collections.abc import Sequence

from bagtasks.model.numbers import Amount
from bagtasks.simulator.kernel.tables import Summary


def sum_up(start: int, stop: int, tree: Sequence[Summary]) -> tuple[Amount, int, int, int, Amount]:
    """The fields of a summary of the cohorts from `start` to `stop`. If none is alive, `first` is `stop`."""
    weight: Amount = 0
    due: Amount = 0
    first, last, soonest = stop, -1, -1
    low, high = len(tree) // 2 + start, len(tree) // 2 + stop
    while low < high:
        if low % 2:
            part, low = tree[low], low + 1
        elif high % 2:
            part, high = tree[high - 1], high - 1
        else:
            low, high = low // 2, high // 2
            continue
        if part.soonest >= 0:
            weight, first, last = weight + part.weight, min(first, part.first), max(last, part.last)
            if soonest < 0 or part.due < due:
                soonest, due = part.soonest, part.due
    return weight, first, last, soonest, due


def update_ancestors(node: int, tree: Sequence[Summary]) -> None:
    """Bring the nodes above a leaf up to date."""
    own = tree[node]
    weight, first, last, soonest, due = own.weight, own.first, own.last, own.soonest, own.due
    while node > 1:
        other = tree[node ^ 1]
        if other.soonest >= 0:
            if soonest < 0:
                weight, first, last = other.weight, other.first, other.last
            else:
                weight, first, last = weight + other.weight, min(first, other.first), max(last, other.last)
            if soonest < 0 or other.due < due:
                soonest, due = other.soonest, other.due
        node //= 2
        own = tree[node]
        own.weight, own.first, own.last, own.soonest, own.due = weight, first, last, soonest, due


def next_due(node: int, among: Summary, limit: Amount, tree: Sequence[Summary]) -> int:
    """The next leaf after `node` that is `among` some cohorts and due before `limit`. Node 0 is none."""
    descends = not node
    while True:
        if descends:
            node = max(1, 2 * node)
        else:
            while node % 2:
                node //= 2
            if not node:
                return 0
            node += 1
        part = tree[node]
        descends = (
            part.soonest >= 0 and part.first <= among.last and among.first <= part.last and part.due < limit
        )
        if descends and 2 * node >= len(tree):
            return node
