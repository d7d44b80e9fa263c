"""From exact numbers of any size to places on an axis."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from bagtasks.errors import InputError
from bagtasks.model.instance import Instance
from bagtasks.model.numbers import ZERO, Amount, Exact, log10, short, to_float
from bagtasks.model.quantities import non_negative
from bagtasks.plots.canvas import literal, quoted

TimeWindow = tuple[object, object]
"""The first and the last time to show."""

_CROWDED = 100
_MOST_DECADES = 100
_MOST_TICKS = 6
_MOST_MACHINE_ROWS = 16
_MOST_CLASS_LABELS = 9


def tick_text(number: Exact | int) -> str:
    """A few characters, whatever the size."""
    if number < 10**6:
        return short(number, digits=3)
    power = math.floor(log10(number))
    return f"{short(number / Exact(10) ** power, digits=2)}e+{power}"


@dataclass(frozen=True)
class Scale:
    """The stretch [start, end] as floats: counted from `origin`, in `unit`s, and logarithmic past `knee`."""

    start: Exact
    end: Exact
    origin: Exact
    unit: Exact
    knee: float | None

    @classmethod
    def showing(cls, start: Exact, end: Exact, landmarks: Iterable[Amount] = ()) -> "Scale":
        """Linear, unless most of the landmarks would then crowd into the first hundredth."""
        end = end if end > start else start + 1
        inside = sorted(mark for mark in landmarks if start < mark <= end)
        is_crowded = bool(inside) and (Exact(inside[len(inside) // 2]) - start) * _CROWDED < end - start
        origin = start if is_crowded or (end - start) * 1000 < end else ZERO
        decades = math.floor(log10(end - origin))
        unit = Exact(10) ** (0 if -4 < decades < 5 or (is_crowded and abs(decades) < 100) else decades)
        if not is_crowded:
            return cls(start, end, origin, unit, None)
        early = max(Exact(inside[len(inside) // 50]) - origin, (end - origin) / 10**_MOST_DECADES)
        return cls(start, end, origin, unit, 10.0 ** math.floor(log10(early / unit)))

    def place(self, value: Amount) -> float:
        """Values outside the stretch go to its ends."""
        return to_float((min(max(Exact(value), self.start), self.end) - self.origin) / self.unit)

    def grid(self, columns: int) -> list[Exact]:
        """The edges of columns that are about equally wide in the picture."""
        shares = [Exact(column, columns) for column in range(columns + 1)]
        if self.knee is not None:
            bend = self.place(self.end) / self.knee
            shares[1:-1] = [Exact(math.expm1(share * math.log1p(bend)) / bend) for share in shares[1:-1]]
        return [self.start + share * (self.end - self.start) for share in shares]

    def draw(self, ax: Axes, side: Literal["x", "y"], name: str) -> None:
        axis, top = getattr(ax, f"{side}axis"), self.place(self.end)
        if self.knee is None:
            axis.set_major_locator(MaxNLocator(_MOST_TICKS - 1, steps=[1, 2, 2.5, 5, 10]))
        else:
            getattr(ax, f"set_{side}scale")("symlog", linthresh=self.knee, linscale=0.5)
            powers = range(round(math.log10(self.knee)), math.floor(math.log10(top)) + 1)
            spaced = powers[:: -math.ceil(len(powers) / _MOST_TICKS)]
            axis.set_major_locator(FixedLocator([10.0**power for power in reversed(spaced)]))
            axis.set_minor_locator(NullLocator())
            axis.set_major_formatter("{x:g}")  # the default is a formula, whose parser is slow to start
        name += f" since {short(self.origin)}" if self.origin else ""
        name += f", in units of {_power(self.unit)}" if self.unit != 1 else ""
        name += " (log scale)" if self.knee else ""
        ax.set(**{f"{side}lim": (self.place(self.start), top), f"{side}label": name})


def _power(unit: Exact) -> str:
    return f"$10^{{{round(log10(unit))}}}$"


def time_scale(start: Amount, end: Amount, landmarks: Iterable[Amount], window: TimeWindow | None) -> Scale:
    if window is None:
        return Scale.showing(Exact(start), Exact(end), landmarks)
    start, end = (non_negative("a time of the window", time) for time in window)
    if end <= start:
        raise InputError(f"the window must end after its start, {short(start)}")
    return Scale.showing(start, end)


@dataclass(frozen=True)
class MachineAxis:
    """The machines from 0 at the top to 1, fastest first. Unless they are few, each class is equally tall."""

    instance: Instance

    @property
    def has_rows(self) -> bool:
        return self.instance.class_ends[-1] <= _MOST_MACHINE_ROWS

    def place(self, machines: int) -> float:
        """The height at which this many of the fastest machines end."""
        ends = self.instance.class_ends
        machines = min(machines, ends[-1])
        if self.has_rows:
            return machines / ends[-1]
        index = bisect_left(ends, machines)
        return (index + 1 - (ends[index] - machines) / self.instance.machines[index].count) / len(ends)

    def middles(self, rows: int) -> list[tuple[int, Exact]]:
        """For each of so many equally tall rows, the class at its middle, and how many of that are above."""
        classes, ends = self.instance.machines, self.instance.class_ends
        middles = []
        for row in range(rows):
            depth = Exact(2 * row + 1, 2 * rows) * (ends[-1] if self.has_rows else len(ends))
            index = bisect_right(ends, depth) if self.has_rows else int(depth)
            count = classes[index].count
            middles.append((index, depth - ends[index] + count if self.has_rows else (depth - index) * count))
        return middles

    def draw(self, ax: Axes) -> None:
        classes = self.instance.machines
        edges = [self.place(end) for end in (0, *self.instance.class_ends)]
        middles = [(top + bottom) / 2 for top, bottom in pairwise(edges)]
        shown = spread(range(len(classes)), _MOST_CLASS_LABELS)
        kinds = [quoted(name)[1:-1] for name in self.instance.type_names] or [
            tick_text(s) for s, _ in classes
        ]
        ax.set_yticks(
            [middles[i] for i in shown], [f"{tick_text(classes[i].count)} × {kinds[i]}" for i in shown]
        )
        literal(*ax.get_yticklabels())
        ax.tick_params(axis="y", length=0 if len(shown) == len(classes) else 3)
        if len(classes) <= 4 * _MOST_CLASS_LABELS:
            width = 0.8 if len(shown) == len(classes) else 0.25
            ax.hlines(edges[1:-1], 0, 1, "black", transform=ax.get_yaxis_transform(), lw=width, zorder=3)
        ax.set(ylim=(1, 0), ylabel="machines × " + ("speed" if self.instance.is_related else "type"))


def spread(items: Sequence[int], most: int) -> Sequence[int]:
    """At most so many of the items, at equal steps from the first."""
    return items[:: max(1, math.ceil(len(items) / most))]
