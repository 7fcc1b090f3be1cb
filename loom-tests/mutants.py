#!/usr/bin/env python3
"""Shows that the runtime's loom models can fail: each fault below must be caught.

It works on a copy of the sources. Give subjects, such as `sleep`, to try only their faults.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
MANIFEST = """
[package]
name = "mutants"
edition = "2024"
[dependencies]
loom = "0.7"
[[test]]
name = "runtime"
path = "loom-tests/tests/runtime/main.rs"
[profile.dev]
debug = false
"""


class Fault(NamedTuple):
    """A change to one file, and the models that must notice it."""

    subject: str
    what: str
    file: str
    old: str
    new: str


SLEEP, PARK, SIGNAL = "protocol/sleep.rs", "protocol/park.rs", "completion.rs"
HANDOVER = "protocol/handover.rs"
FAULTS = [
    Fault("sleep", "no fence after publishing", SLEEP,
          "fence(SeqCst); // Pairs with `lie_down` and", "//"),
    Fault("sleep", "no fence after publishing for one", SLEEP,
          "fence(SeqCst); // Pairs with `lie_down`.", ""),
    Fault("sleep", "no look after lying down", SLEEP, "!has_work()", "true"),
    Fault("sleep", "the last searcher wakes no successor", SLEEP, "&& work_is_left()", "&& false"),
    Fault("park", "a relaxed park", PARK, "PARKED, AcqRel,", "PARKED, Relaxed,"),
    Fault("park", "a relaxed reset", PARK, "swap(ACTIVE, Acquire)", "swap(ACTIVE, Relaxed)"),
    Fault("park", "a relaxed wake", PARK, "fetch_update(AcqRel,", "fetch_update(Relaxed,"),
    Fault("park", "no lock before the bell", PARK, "drop(lock(&self.mutex));", ""),
    Fault("handover", "a relaxed claim", HANDOVER, "CLAIMED, Acquire,", "CLAIMED, Relaxed,"),
    Fault("handover", "a relaxed claim by a sender", HANDOVER,
          "fetch_update(Acquire,", "fetch_update(Relaxed,"),
    Fault("handover", "a relaxed leave", HANDOVER, "FREE, Release,", "FREE, Relaxed,"),
    Fault("handover", "leaving without a look for mail", HANDOVER,
          "self.state.compare_exchange(CLAIMED, FREE, Release, Relaxed)",
          "Ok::<_, ()>(self.state.swap(FREE, Release))"),
    Fault("handover", "a sender takes the hint for the claim", HANDOVER,
          "self.seems_free() && self.try_claim()", "self.seems_free()"),
    Fault("handover", "a sender misses that the home has come free", HANDOVER,
          "== Ok(FREE)", "== Err(FREE)"),
    Fault("handover", "tasks that are left behind are not flagged", HANDOVER,
          "if mail.is_empty() { CLAIMED } else { MAIL }", "CLAIMED"),
    Fault("join", "firing without Release", SIGNAL,
          "before = self.state.fetch_update(AcqRel,", "before = self.state.fetch_update(Acquire,"),
    Fault("join", "no look after listening", SIGNAL, "listening.is_ok()\n", "true\n"),
    Fault("scope", "a relaxed leave", SIGNAL, "sub(1, AcqRel)", "sub(1, Relaxed)"),
    Fault("mutex", "a relaxed unlock", "sync/mutex.rs", "0, Release,", "0, Relaxed,"),
    Fault("mutex", "no look at the lock when queueing", "sync/mutex.rs",
          "(state & LOCKED != 0).then_some(", "Some("),
    Fault("mutex", "the heir does not look", "sync/mutex.rs", "*heir == ticket", "false"),
    Fault("condvar", "unlocking before queueing", "sync/condvar.rs",
          "let ticket = lock(&self.0).push(());\n        drop(guard);",
          "drop(guard); let ticket = lock(&self.0).push(());"),
    Fault("condvar", "no look at the list after a timeout", "sync/condvar.rs",
          "if !waiters.contains(ticket)", "if woken.is_ok() && !waiters.contains(ticket)"),
    Fault("channel", "no look at the queue after a timeout", "sync/channel.rs",
          "state.receiving.remove(ticket);",
          "state.receiving.remove(ticket); "
          "if woken.is_err() { return Err(RecvTimeoutError::Timeout); }"),
    Fault("channel", "no look for receivers before waiting", "sync/channel.rs",
          "&& state.receivers > 0 ", ""),
    Fault("semaphore", "a waiter that gives up serves nobody", "sync/semaphore.rs",
          "self.add_permits(0);", ""),
]


def models_pass(copy: Path, subject: str) -> bool:
    """Builds the models, which must work, and runs those of one subject."""
    command = ["cargo", "test", "--quiet", "--test", "runtime"]
    target = {**os.environ, "CARGO_TARGET_DIR": str(ROOT / "target" / "mutants")}
    build = subprocess.run(
        [*command, "--no-run"], cwd=copy, env=target, capture_output=True, text=True, check=False
    )
    if build.returncode != 0:
        sys.exit(build.stderr)
    run = subprocess.run(
        [*command, f"{subject}::"], cwd=copy, env=target, capture_output=True, check=False
    )
    return run.returncode == 0


def main() -> int:
    """Returns 1 if a fault goes unnoticed."""
    subjects = sys.argv[1:] or [fault.subject for fault in FAULTS]
    if unknown := set(subjects) - {fault.subject for fault in FAULTS}:
        sys.exit(f"no such subject: {', '.join(unknown)}")
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for part in ["hybrid-threads/src", "loom-tests/tests/runtime"]:
            shutil.copytree(ROOT / part, copy / part, copy_function=shutil.copy)
        shutil.copy(ROOT / "Cargo.lock", copy)
        (copy / "Cargo.toml").write_text(MANIFEST)
        if not all(models_pass(copy, subject) for subject in set(subjects)):
            sys.exit("the models fail with no fault")
        for fault in (fault for fault in FAULTS if fault.subject in subjects):
            path = copy / "hybrid-threads/src" / fault.file
            source = path.read_text()
            if source.count(fault.old) != 1:
                sys.exit(f"{fault.file} does not hold {fault.old!r} exactly once")
            path.write_text(source.replace(fault.old, fault.new))
            passed = models_pass(copy, fault.subject)
            path.write_text(source)
            missed += passed
            print(f"{'MISSED' if passed else 'caught'}  {fault.subject}: {fault.what}", flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
