#!/usr/bin/env bash
# Samples a Gaussian random field on a cube as sqrt(A) w, for white noise w and Matern's covariance A
# of smoothness 1 and range L cells.
# Usage: [N=48] [L=3] [SEED=0] examples/matern_field.sh [OPTIONS]
set -euo pipefail
toepfun=${TOEPFUN:-$(dirname "$0")/../run/toepfun}
n=${N:-48}
L=${L:-3}

"$toepfun" apply -n "${n}x${n}x$n" -coefficient "r == 0 ? 1 : r/$L*besselk(1, r/$L)" \
  -function sqrt -action_rtol 1e-6 -rhs random -seed "${SEED:-0}" \
  -output field.npy -plot field.svg "$@"
