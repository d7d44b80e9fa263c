"""The built-in policies from event to event. The same code runs exactly, in floats, and compiled.

A *phase* of a job is the time in which one group of its tasks is the next to end. Phases that always run at
one rate form a *cohort*, with one heap and one clock of work served. `events` is the event loop, over the
tables of `tables`. It finds the cohorts' rates in one of three ways.

On related machines, cohorts are numbered so that their rates fall, which splits them into *zones*: zone 2ℓ
runs at exactly the speed of class ℓ, zone 2ℓ+1 between that speed and the next, and a last zone waits. A zone
has one clock too, so an event touches two cohorts and each zone, never each job. `clocks` keeps those clocks;
`water` and `priority` decide who is in which zone.

On machine types the rates have no such order. Under a priority, `scan` sets that of each cohort that has a
machine, at every event. Under fair share, on any machines, `pools` serves many cohorts as one.
"""
