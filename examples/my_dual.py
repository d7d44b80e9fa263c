"""Three recipes for a dual. Try: bagtasks tune examples/straggler.json --dual examples/my_dual.py:even"""

from certificates import Draft


def doubling(run, *, factor=2):
    """The paper's Analysis I: δ is spread over bands of 1, 2, 4, ... tasks, largest tasks first."""
    jobs = run.instance.jobs
    most_tasks = max([1] + [job.task_count for job in jobs])
    speedup = factor * max(len(run.instance.machines), (most_tasks - 1).bit_length())
    draft = Draft(run, speedup, theorem_ratio=4 * speedup)
    for start, end, weight in draft.unfinished():
        draft.add_beta(start, end, weight / speedup)
    for j, job in enumerate(jobs):
        for h in range(job.task_count.bit_length()):
            draft.add_delta(j, job.weight / speedup, 2**h - 1, 2 ** (h + 1) - 1)
        draft.add_alpha(j, 0, job.release, job.weight, 0, job.task_count)
        for start, end, alive in draft.phases(j):
            draft.add_alpha(j, start, end, job.weight, 0, alive)
    return draft


def even(run, *, factor=2):
    """Wrong: δ is spread evenly over all tasks, which leaves too little for one that outlives the rest."""
    draft = Draft(run, speedup=factor * len(run.instance.machines))
    for start, end, weight in draft.unfinished():
        draft.add_beta(start, end, weight / draft.speedup)
    for j, job in enumerate(run.instance.jobs):
        draft.add_delta(j, job.weight, 0, job.task_count)
        draft.add_alpha(j, 0, job.release, job.weight, 0, job.task_count)
        for start, end, alive in draft.phases(j):
            draft.add_alpha(j, start, end, job.weight, 0, alive)
    return draft


def mended(run, *, factor=2):
    """Every phase of a job gives δ to the tasks then alive. That takes a speed-up of the number of phases."""
    most_phases = max([1] + [len(job.tasks) for job in run.instance.jobs])
    draft = Draft(run, speedup=factor * max(len(run.instance.machines), most_phases))
    for start, end, weight in draft.unfinished():
        draft.add_beta(start, end, weight / draft.speedup)
    for j, job in enumerate(run.instance.jobs):
        draft.add_alpha(j, 0, job.release, job.weight, 0, job.task_count)
        for start, end, alive in draft.phases(j):
            draft.add_delta(j, job.weight / most_phases, 0, alive)
            draft.add_alpha(j, start, end, job.weight, 0, alive)
    return draft
