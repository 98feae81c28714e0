#!/usr/bin/env bash
# Samples fractional Gaussian noise as sqrt(A) w, for its covariance matrix A and white noise w, and
# whitens it again with invsqrt(A).
# Usage: [N=1000000] [H=0.75] [SEED=0] examples/fractional_noise.sh [OPTIONS]
set -euo pipefail
toepfun=${TOEPFUN:-$(dirname "$0")/../run/toepfun}
n=${N:-1000000}
H=${H:-0.75}
covariance="(abs(k+1)^(2*$H) + abs(k-1)^(2*$H))/2 - abs(k)^(2*$H)"

"$toepfun" apply -n "$n" -coefficient "$covariance" -function sqrt -action_rtol 1e-9 \
  -rhs random -seed "${SEED:-0}" -output noise.npy "$@"
"$toepfun" apply -coefficient "$covariance" -function invsqrt -action_rtol 1e-9 \
  -rhs noise.npy -output white.npy "$@"
