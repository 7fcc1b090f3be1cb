#!/usr/bin/env bash
# Small programs that each showed a wrong result, a hang or a leak all hold.
# apt: gcc ffmpeg
# stage: alone
set -euo pipefail

# Their build is kept with the project's.
mkdir -p target/faults
TMPDIR=$PWD/target/faults ../shared/faults/run
