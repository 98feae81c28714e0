#!/usr/bin/env bash
# Simulates a series x with long memory, whose spectrum is |2 sin(theta/2)|^(-2d), and finds d again
# by exact maximum likelihood.
# Usage: [N=1000000] [D=0.3] [SEED=0] examples/long_memory.sh [OPTIONS]
set -euo pipefail
toepfun=${TOEPFUN:-$(dirname "$0")/../run/toepfun}
n=${N:-1000000}
export LC_ALL=C

"$toepfun" apply -n "$n" -symbol "abs(2*sin(theta/2))^(-2*${D:-0.3})" -function sqrt \
  -action_rtol 1e-9 -rhs random -seed "${SEED:-0}" -output series.npy "$@"

# Prints d and its log-likelihood, at the best variance, which is x'A^-1 x / n.
profile() {
  "$toepfun" logdet -symbol "abs(2*sin(theta/2))^(-2*$1)" -rhs series.npy "${@:2}" |
    awk -v d="$1" -v n="$n" '
      $1 == "result" { logdet = $5 + 0 }
      $1 == "rhs" { q = $3 + 0 }
      END { printf "%s %.6f\n", d, -(n * (log(2 * atan2(0, -1) * q / n) + 1) + logdet) / 2 }'
}

# Prints the top of the parabola through the best three points, the standard error that its
# curvature gives, and whether the top is as good as one of those points.
top_of_parabola() {
  sort -gr -k2 profile.txt | awk '
    { d[NR] = $1; l[NR] = $2 }
    END {
      slope = (l[2] - l[1]) / (d[2] - d[1])
      bend = ((l[3] - l[1]) / (d[3] - d[1]) - slope) / (d[3] - d[2])
      top = (d[1] + d[2] - slope / bend) / 2
      if (top > 0.49) top = (d[1] + 0.49) / 2
      if (top < -0.99) top = (d[1] - 0.99) / 2
      printf "%.7f %.7f %d\n", top, sqrt(-0.5 / bend), -bend * (top - d[1]) ^ 2 < 0.005
    }'
}

echo "d, log-likelihood:"
for d in 0.1 0.25 0.4; do profile "$d" "$@"; done | tee profile.txt
for _ in {1..30}; do
  read -r d error settled < <(top_of_parabola)
  if ((settled)); then
    echo "estimate of d: $d, with a standard error of $error"
    exit
  fi
  profile "$d" "$@" | tee -a profile.txt
done
echo "the search for d has not settled" >&2
exit 3
