#!/usr/bin/env bash
# Solves (-Laplacian)^0.75 u = 1 on the unit disc, with u = 0 outside it.
# Usage: [N=255] examples/fractional_disc.sh [OPTIONS]    N must be odd, so that the centre is a cell.
set -euo pipefail
toepfun=${TOEPFUN:-$(dirname "$0")/../run/toepfun}
n=${N:-255}
((n % 2 == 1)) || { echo "N must be odd" >&2 && exit 2; }
middle=$((n / 2)) radius=$((n / 2 + 1)) # in cells, so the spacing is 1/radius

"$toepfun" solve -n "${n}x$n" -symbol "($radius^2*(4*sin(theta1/2)^2 + 4*sin(theta2/2)^2))^0.75" \
  -mask "(j1 - $middle)^2 + (j2 - $middle)^2 < $radius^2" \
  -rhs ones -output disc.txt -plot disc.svg "$@"

echo "u at the centre: $(sed -n "$((n * n / 2 + 1))p" disc.txt) (0.418567 without a grid)"
