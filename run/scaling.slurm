#!/usr/bin/env bash
#SBATCH --job-name=toepfun-scaling
#SBATCH --array=0-1
#SBATCH --exclusive
#SBATCH --time=0:30:00
#
# sbatch [--array=0-K --ntasks=2^K ...] run/scaling.slurm OPTIONS
#
# A strong-scaling sweep: task k of the array runs `toepfun solve OPTIONS` on 2^k ranks, writes its
# report to scaling-JOB-RANKS.json, and ends with that solve's exit status. TOEPFUN and MPIEXEC are
# as in solve.slurm.
set -euo pipefail

[[ ! -x build/bin/toepfun ]] || : "${TOEPFUN:=build/bin/toepfun}"
read -ra launcher <<<"${MPIEXEC:-mpiexec}"
export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}

# Slurm sets SLURM_NTASKS only if tasks were asked for. The other variable is like 64(x3),32.
tasks=${SLURM_NTASKS:-$(($(sed 's/(x/*/g; s/)//g; s/,/+/g' <<<"$SLURM_TASKS_PER_NODE")))}
k=$SLURM_ARRAY_TASK_ID
if ((k > 30 || 1 << k > tasks)); then
  echo "toepfun: task $k needs 2^$k ranks, but the job has $tasks; raise --ntasks or --nodes" >&2
  exit 2
fi
ranks=$((1 << k))
exec "${launcher[@]}" -n "$ranks" "${TOEPFUN:-toepfun}" solve "$@" \
  -report "scaling-$SLURM_ARRAY_JOB_ID-$ranks.json"
