"""Lemma 3.1: a run's rates turned into pieces of time on real machines."""

from bagtasks.timetable.booking import build_timetable
from bagtasks.timetable.result import Timetable
from bagtasks.timetable.validator import Booking, timetable_fault

__all__ = ["Booking", "Timetable", "build_timetable", "timetable_fault"]
