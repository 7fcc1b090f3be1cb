#!/usr/bin/env bash
# loom catches each fault that is planted in the kernel's lock, floors, mail, splits and merges.
# apt: mypy pyflakes3
# stage: early
set -euo pipefail

mypy --strict --cache-dir /dev/null loom-tests/kernel/mutants.py
pyflakes3 loom-tests/kernel/mutants.py
loom-tests/kernel/mutants.py
