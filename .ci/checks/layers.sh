#!/usr/bin/env bash
# No import of sim-core runs upward, and `shard` has no unsafe.
# apt: python3 mypy pyflakes3
# stage: early
set -euo pipefail

mypy --strict --cache-dir target/mypy .ci/layers.py
pyflakes3 .ci/layers.py
.ci/layers.py
