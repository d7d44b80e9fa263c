"""Run tasks first come, first served in SimGrid. It needs the Python that has Debian's python3-simgrid.

Reads {"speeds": [...], "tasks": [[release, size], ...]} from standard input, tasks in order of release.
Prints the tasks done and the processor seconds of the simulation alone, as JSON.
"""

import json
import sys
import time

import simgrid


def main() -> None:
    given = json.load(sys.stdin)
    engine = simgrid.Engine(["simgrid_fcfs", "--log=root.thres:error"])
    zone = simgrid.NetZone.create_empty_zone("cluster")
    hosts = [zone.create_host(f"host{index}", speed).seal() for index, speed in enumerate(given["speeds"])]
    zone.seal()
    queue, done = iter(given["tasks"]), 0

    def work() -> None:
        nonlocal done
        for release, size in queue:
            if release > simgrid.Engine.clock:
                simgrid.this_actor.sleep_until(release)
            simgrid.this_actor.execute(size)
            done += 1

    for host in hosts:
        simgrid.Actor.create(host.name, host, work)
    started = time.process_time()
    engine.run()
    print(json.dumps({"done": done, "seconds": time.process_time() - started}))


if __name__ == "__main__":
    main()
