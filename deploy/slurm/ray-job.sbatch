#!/bin/bash
# Runs one job on a Ray cluster across the allocation, and requeues itself before its time is up.
# Every node must see STATE and the same `tempering` and `ray`. Further flags go to `tempering run`.
#
#     sbatch --nodes=4 --cpus-per-task=32 --time=4:00:00 ray-job.sbatch SPEC STATE [FLAG...]
#
#SBATCH --job-name=tempering
#SBATCH --ntasks-per-node=1
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@120

set -eu
spec=${1:?give a spec} state=${2:?give a state folder}
shift 2

RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_MODE=token RAY_AUTH_TOKEN
export RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:1

head=${TEMPERING_HEAD:-$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }')}
: "${head:?this node has no address under its name: set TEMPERING_HEAD}"
port=$((20000 + SLURM_JOB_ID % 10000))
scratch=$(mktemp -d /tmp/ray.XXXXXX)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -rf "$scratch"' EXIT

# Ray's head asks the clouds' metadata addresses where it is, unless its HOME has this file.
echo '{}' > "$scratch/ray_bootstrap_config.yaml"
HOME=$scratch ray start --head --block --node-ip-address="$head" --port="$port" --num-cpus=0 \
  --num-gpus=0 --temp-dir="$scratch" --include-dashboard=false --dashboard-agent-listen-port=0 \
  --min-worker-port=0 --max-worker-port=0 >&2 &
head_process=$!
until (: < "/dev/tcp/$head/$port") 2>/dev/null; do
  kill -0 "$head_process"
  sleep 1
done
cpus=${SLURM_CPUS_PER_TASK:-1}
# Without its nodes the job would wait until its time is up, so it ends if they fail.
# Each has a folder of its own, because nodes that share /tmp would choose the same socket.
srun --cpus-per-task="$cpus" bash -c 'exec "$@" --temp-dir="$0/$SLURM_NODEID"' "$scratch" \
  ray start --block --address="$head:$port" --num-cpus="$cpus" \
  --dashboard-agent-listen-port=0 --min-worker-port=0 --max-worker-port=0 >&2 || kill $$ &

RAY_ADDRESS=$head:$port tempering run "$spec" --state "$state" "$@" &
run=$!
# SIGTERM makes the run store a checkpoint, from which the same command carries on.
trap 'kill "$run"; wait "$run" || true; scontrol requeue "$SLURM_JOB_ID"; exit' USR1
trap 'kill "$run" 2>/dev/null || true; wait "$run"; exit' TERM
wait "$run"
