#!/usr/bin/env bash
# Runs on several hosts: across network namespaces, with a link that is cut, and under mpirun.
# Everything happens in namespaces of this script's own, which end with it.
# apt: iproute2 jq libclang-dev libopenmpi-dev openmpi-bin procps util-linux
# stage: alone
set -euo pipefail

if [ "${1:-}" != inside ]; then
  cargo test --locked --workspace --features hybridsim/mpi --test hosts --no-run
  exec unshare --map-root-user --net --mount --pid --fork --kill-child --mount-proc bash "$0" inside
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mount -t tmpfs tmpfs /run
ip link set lo up
ip link add switch type bridge
ip link set switch up
for rank in 0 1 2; do
  ip netns add "host$rank"
  ip link add "port$rank" type veth peer name wire netns "host$rank"
  ip link set "port$rank" master switch up
  ip -n "host$rank" address add "10.0.0.1$rank/24" dev wire
  ip -n "host$rank" link set wire up
done
peers=10.0.0.10:7000,10.0.0.11:7000,10.0.0.12:7000
hybridsim=target/release/hybridsim
pids=()

fail() {
  echo "hosts: $*" >&2
  tail "$scratch"/*.err >&2
  exit 1
}

# start RANK ARGUMENTS...
start() {
  ip netns exec "host$1" timeout 60 "$hybridsim" run "${@:2}" --rank "$1" --peers "$peers" \
    > "$scratch/$1.out" 2> "$scratch/$1.err" &
  pids[$1]=$!
}

# ends RANK STATUS [PATTERN]
ends() {
  local status=0
  wait "${pids[$1]}" || status=$?
  [ "$status" = "$2" ] || fail "host $1 ended with status $status, not $2"
  [ -z "${3:-}" ] || grep -Eq "$3" "$scratch/$1.err" || fail "host $1 did not say '$3'"
}

await_log() {
  for _ in $(seq 600); do
    [ -s "$scratch/0.out" ] && return
    sleep 0.05
  done
  fail "the run did not begin"
}

essence() {
  jq -ec '[.outcome, .digest, .log_digest, .end_time]'
}

echo "beyond loopback, a secret is needed"
unset HYBRIDSIM_SECRET
start 0 network
ends 0 2 "need a shared secret"
export HYBRIDSIM_SECRET="the secret of this check"

echo "three namespaces give the results of one host"
for line in "pipeline --items 20000 --delays 3ns,5ns" "network --rounds 500" "jpeg --size 640x480"; do
  read -ra words <<< "$line --json"
  for rank in 2 0 1; do start "$rank" "${words[@]}"; done
  for rank in 0 1 2; do ends "$rank" 0; done
  diff <(essence < "$scratch/0.out") <("$hybridsim" run "${words[@]}" | essence)
done

echo "a host that is cut off is named within the time-out and two seconds"
endless=(network --rounds 4000000000 --trace --peer-timeout 2)
rm "$scratch/0.out"
for rank in 0 1 2; do start "$rank" "${endless[@]}"; done
await_log
ip link set port1 down
SECONDS=0
ends 0 1 "lost host 1 \(10.0.0.11:7000\)"
ends 2 1 "lost host 1 \(10.0.0.11:7000\)"
ends 1 1 "lost host [02] "
[ "$SECONDS" -le 4 ] || fail "that took $SECONDS s"

echo "the tests pass over both transports"
cargo test --offline --quiet --workspace --features hybridsim/mpi --test hosts

# The tests' build has made this program too.
hybridsim=target/debug/hybridsim
echo "a rank that is bound to one core warns of it, and one that is started as documented does not"
one_rank() {
  timeout 60 mpirun --allow-run-as-root --mca pml ob1 --mca btl self,vader -n 1 "$@" \
    "$hybridsim" run pipeline --items 10 --transport mpi > "$scratch/bound" 2>&1
}
one_rank --map-by ppr:1:node --bind-to none
if grep warning: "$scratch/bound"; then fail "an unbound rank warns"; fi
one_rank --bind-to hwthread
grep -q "warning: .* is bound to 1 of" "$scratch/bound" || fail "a bound rank does not warn"

for signal in KILL STOP; do
  echo "an MPI rank that gets $signal is named"
  rm "$scratch/0.out"
  timeout 60 mpirun --allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader -n 3 \
    "$hybridsim" run "${endless[@]}" --transport mpi > "$scratch/0.out" 2> "$scratch/0.err" &
  pids[0]=$!
  await_log
  for process in $(pgrep -x hybridsim); do
    if grep -qzx OMPI_COMM_WORLD_RANK=1 "/proc/$process/environ"; then kill "-$signal" "$process"; fi
  done
  if [ "$signal" = KILL ]; then ends 0 137 "rank 1 "; else ends 0 1 "lost host 1 "; fi
  if pgrep -x -r D,R,S,T hybridsim; then fail "a host was left behind"; fi
done
