#!/usr/bin/env bash
# Fills the gaps in an image by kriging: the weights w solve (K + noise I) w = data on the cells that
# were seen, and K w is the estimate on all cells.
# Usage: [N=96] examples/kriging.sh [OPTIONS]
set -euo pipefail
toepfun=${TOEPFUN:-$(dirname "$0")/../run/toepfun}
n=${N:-96}
covariance="(1 + 12*r/$n + (12*r/$n)^2/3)*exp(-12*r/$n)"

# A table of the true image, one of the cells seen (all but a cloud and some scan lines), and the data.
LC_ALL=C awk -v n="$n" 'BEGIN {
  for (i = 0; i < n; i++) for (j = 0; j < n; j++) {
    x = j / n; y = i / n; end = j < n - 1 ? " " : "\n"
    truth = sin(7 * x + 3 * y * y) * cos(5 * y)
    seen = (x - 0.6)^2 + (y - 0.4)^2 > 0.0151 && (i + int(j / 4)) % 12 < 9
    printf "%.17g%s", truth, end >"truth.txt"
    printf "%d%s", seen, end >"seen.txt"
    printf "%.17g%s", (seen ? truth : 0), end >"data.txt"
  }
}'

# The first run multiplies by the identity, just to draw the data.
"$toepfun" apply -coefficient 'r == 0' -mask seen.txt -rhs data.txt -plot data.svg "$@"
"$toepfun" solve -coefficient "$covariance" -diagonal 0.01 -mask seen.txt -rhs data.txt \
  -output weights.npy "$@"
"$toepfun" apply -coefficient "$covariance" -rhs weights.npy -output estimate.txt \
  -plot estimate.svg "$@"

tr ' ' '\n' <truth.txt | paste - estimate.txt | LC_ALL=C awk '
  { sum += ($1 - $2)^2 } END { printf "root mean square error: %.2g\n", sqrt(sum / NR) }'
