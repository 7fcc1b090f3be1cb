"""Gives SimPy the customers of the example `bank`, whose output it reads, and compares their fates."""

import importlib
import re
import sys
from collections.abc import Generator
from typing import Any

# Debian's SimPy has no type annotations.
simpy: Any = importlib.import_module("simpy")
env = simpy.Environment()
tellers = simpy.Resource(env, capacity=2)
theirs: list[str] = []


def customer(name: str, arrival: int, need: int, patience: int) -> Generator[Any, Any, None]:
    yield env.timeout(arrival)
    with tellers.request() as turn:
        if turn not in (yield turn | env.timeout(patience)):
            theirs.append(f"{env.now} ms {name} gives up")
            return
        theirs.append(f"{env.now} ms {name} is served")
        yield env.timeout(need)
    theirs.append(f"{env.now} ms {name} leaves")


ours: list[str] = []
for line in sys.stdin.read().splitlines():
    if found := re.fullmatch(r"(\d+) ms (\S+) comes for (\d+) ms, and will wait (\d+) ms", line):
        env.process(customer(found[2], int(found[1]), int(found[3]), int(found[4])))
    else:
        ours.append(line)
env.run()

if sorted(ours) != sorted(theirs):
    sys.exit(f"only here: {sorted(set(ours) - set(theirs))}\nonly in SimPy: {sorted(set(theirs) - set(ours))}")
left, gave_up = (sum(line.endswith(fate) for line in ours) for fate in ("leaves", "gives up"))
if min(left, gave_up) < 20:
    sys.exit(f"too few customers to tell anything: {left} left and {gave_up} gave up")
print(f"as in SimPy, {left} customers are served and {gave_up} give up, each at the same time")
