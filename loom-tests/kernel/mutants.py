#!/usr/bin/env python3
"""Shows that the kernel's loom models can fail: each fault below must be caught.

It plants all of them in one copy of the sources, each behind a test of the variable `FAULT`, so
the kernel is built once.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent.parent
COPY = ROOT / "target" / "kernel-mutants"


class Fault(NamedTuple):
    """An expression of one file, what replaces it, and the models that must notice."""

    models: str
    what: str
    file: str
    old: str
    new: str


POST, MOVING, SHUFFLED = "team/post.rs", "shard/moving.rs", "runs::a_listener"
FAULTS = [
    Fault("primitives::the_lock", "an owner enters with no fence", "team/lock.rs",
          "barrier::light()", "()"),
    Fault("primitives::a_ring", "no lock before the alarm", "team/bell.rs",
          "drop(self.bed.lock())", "()"),
    Fault("floors::a_reader", "no second pass over the counts", POST,
          "others.clone().map(Post::arrivals).sum::<u64>() == arrivals", "true"),
    Fault("floors::a_reader", "no look at the reader's own inbox", POST,
          "own.arrivals() != seen", "false"),
    Fault("floors::a_reader", "mail does not lower the floor", POST,
          "least.least(self.floor_as_writer())", "self.floor_as_writer()"),
    Fault("floors::a_shard", "a floor rises past mail", POST, "self.arrivals() == seen", "true"),
    Fault("floors::a_floor", "a floor is read while it is written", POST,
          "version.is_multiple_of(2)", "true"),
    Fault("floors::a_floor", "no fence before a floor is written", POST, "fence(Release)", "()"),
    Fault("floors::a_floor", "no fence after a floor is read", POST, "fence(Acquire)", "()"),
    Fault("floors::a_floor", "a relaxed version", POST,
          "self.version.store(version + 2, Release)", "self.version.store(version + 2, Relaxed)"),
    Fault("runs::a_gate", "a shard ignores the others' floors", "team/exchange.rs",
          "least.least(self.world.bound())", "self.world.bound()"),
    Fault("runs::the_horizon", "mail is sent with no mark", "shard/mail.rs",
          "Mark::run(*at)", "Mark::NEVER"),
    Fault("runs::a_run", "an event is announced in one shard only", "shard/audience.rs",
          "self.announce_elsewhere(event, now, world)", "()"),
    Fault("runs::a_tie", "a shard grants the turn by itself", "shard/turn.rs",
          "!self.is_split || self.others > Mark::run(self.now)", "true"),
    Fault("runs::a_trapped", "a parent waits for children that have ended", "process/par.rs",
          "self.held.resume_if_joined(self.local.pid)", "()"),
    Fault(SHUFFLED, "a merge drops the agenda", MOVING,
          "!matches!(action, Action::Resume(_))", "false"),
    Fault(SHUFFLED, "a listener moves without its event", MOVING,
          "(self.audiences).follow(event, &mut to.audiences, &to.table, world)", "()"),
    Fault(SHUFFLED, "a sleeper moves without its deadline", MOVING,
          "to.set_deadline(pid, at)", "()"),
    Fault("runs::", "a split publishes no floors", "team/council.rs",
          "desk.worker.post.publish(floor, duty.seen)", "true"),
]


def plant() -> None:
    """Makes a workspace of links, in which the kernel and its models are copies."""
    shutil.rmtree(COPY, ignore_errors=True)
    for part in ["sim-core", "loom-tests"]:
        shutil.copytree(ROOT / part, COPY / part)
    for path in ROOT.iterdir():
        if not (COPY / path.name).exists() and path.name != "target":
            (COPY / path.name).symlink_to(path)
    for number, fault in enumerate(FAULTS):
        path = COPY / "sim-core/src" / fault.file
        source = path.read_text()
        if source.count(fault.old) != 1:
            sys.exit(f"{fault.file} does not hold {fault.old!r} exactly once")
        is_on = f'std::env::var("FAULT").is_ok_and(|fault| fault == "{number}")'
        choice = f"(if {is_on} {{ {fault.new} }} else {{ {fault.old} }})"
        path.write_text(source.replace(fault.old, choice))
    # Under another version, its build replaces none of the real models'.
    manifest = COPY / "loom-tests/kernel/Cargo.toml"
    text = manifest.read_text()
    manifest.write_text(text.replace("version.workspace = true", 'version = "0.0.0"', 1))
    (COPY / "Cargo.lock").unlink()
    shutil.copy(ROOT / "Cargo.lock", COPY)


def build() -> str:
    """Gives the path of the models' program."""
    command = ["cargo", "test", "--package", "loom-kernel", "--no-run", "--message-format", "json"]
    command += ["--target-dir", str(ROOT / "target")]
    result = subprocess.run(command, cwd=COPY, capture_output=True, text=True, check=False)
    messages = [json.loads(line) for line in result.stdout.splitlines()]
    if result.returncode != 0:
        errors = [one["message"]["rendered"] for one in messages if "message" in one]
        sys.exit("".join(errors) + result.stderr)
    return str(next(one["executable"] for one in messages if one.get("executable")))


def models_pass(program: str, models: str, fault: str) -> bool:
    """Runs some of the models with one fault. A name that matches none passes."""
    environment = {**os.environ, "FAULT": fault}
    run = subprocess.run([program, models], env=environment, capture_output=True, check=False)
    return run.returncode == 0


def main() -> int:
    """Returns 1 if a fault goes unnoticed."""
    plant()
    program, missed = build(), 0
    if not models_pass(program, "", "none"):
        sys.exit("the models fail with no fault")
    for number, fault in enumerate(FAULTS):
        passed = models_pass(program, fault.models, str(number))
        missed += passed
        print(f"{'MISSED' if passed else 'caught'}  {fault.file}: {fault.what}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
