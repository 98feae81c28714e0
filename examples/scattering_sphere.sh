#!/usr/bin/env bash
# Light scattered by a sphere of refractive index 1.5, as 2176 coupled dipoles p of polarisability
# alpha: (1/alpha - G) p = E. The wave number is 1, and E points along level 2 and travels along 3.
# Usage: examples/scattering_sphere.sh [OPTIONS]
set -euo pipefail
toepfun=${TOEPFUN:-$(dirname "$0")/../run/toepfun}

alpha="(0.005259037197 + 1.843854148e-5*i)"
R="(2*pi/15*r)"
I="(p == q)"
P="(kp*kq/r^2)"
G="exp(i*$R)/$R*($I - $P - (1 - i*$R)*($I - 3*$P)/$R^2)"

LC_ALL=C awk 'BEGIN {
  print "re im"
  for (cell = 0; cell < 16^3; cell++) {
    z = 8 * atan2(1, 1) / 15 * (cell % 16 - 7.5)
    printf "0 0\n%.17g %.17g\n0 0\n", cos(z), sin(z)
  }
}' >incident.txt

"$toepfun" solve -n 16x16x16 -block 3 -coefficient "r == 0 ? 0 : -$G" -diagonal "1/$alpha" \
  -mask '(j1 - 7.5)^2 + (j2 - 7.5)^2 + (j3 - 7.5)^2 <= 8^2' \
  -rhs incident.txt -output dipoles.txt -plot dipoles.svg "$@"

# 4 pi Im(E^H p), over the cross-section of a sphere with the dipoles' volume.
paste incident.txt dipoles.txt | LC_ALL=C awk '
  NR > 1 { sum += $1 * $4 - $2 * $3 }
  END {
    pi = 4 * atan2(1, 1); radius = 2 * pi / 15 * (3 * 2176 / (4 * pi))^(1 / 3)
    printf "Q_ext: %.6f\n", 4 * sum / radius^2
  }'
