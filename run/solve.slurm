#!/usr/bin/env bash
#SBATCH --job-name=toepfun
#SBATCH --time=1:00:00
#
# sbatch [--ntasks=P | --nodes=N --ntasks-per-node=P] [--time=T ...] run/solve.slurm OPTIONS
#
# One `toepfun solve OPTIONS`, whose exit status is the job's. It stops shortly before the job's
# time runs out and keeps its best iterate; the same command then resumes from that.
#   TOEPFUN   the program; by default build/bin/toepfun, or else the one on PATH
#   MPIEXEC   the launcher, such as "srun --mpi=pmix"; by default mpiexec
set -euo pipefail

[[ ! -x build/bin/toepfun ]] || : "${TOEPFUN:=build/bin/toepfun}"
read -ra launcher <<<"${MPIEXEC:-mpiexec}"
export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}
defaults=(-resume)

# Slurm sets SLURM_NTASKS only if tasks were asked for. The other variable is like 64(x3),32.
tasks=${SLURM_NTASKS:-$(($(sed 's/(x/*/g; s/)//g; s/,/+/g' <<<"$SLURM_TASKS_PER_NODE")))}

# Slurm prints [[DAYS-]HOURS:]MINUTES:SECONDS, or a word if there is no limit. A tenth of that, up
# to five minutes, is kept for checking the iterate and writing it.
left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format='%A %L' | sed -n "s/^$SLURM_JOB_ID //p") ||
  echo "toepfun: the job's time limit is unknown; give -time_limit to keep a partial result" >&2
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
  part=("${BASH_REMATCH[@]}")
  seconds=$((((10#0${part[2]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
  defaults+=(-time_limit $((seconds - (seconds < 3000 ? seconds / 10 : 300))))
fi

# The last of two equal options wins. With exec, `scancel --batch --signal=USR1` reaches the solve.
set -- solve "${defaults[@]}" "$@"
echo "toepfun: $tasks ranks: $*" >&2
exec "${launcher[@]}" -n "$tasks" "${TOEPFUN:-toepfun}" "$@"
