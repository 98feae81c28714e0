// A symbol as polynomials on panels. The variable is x = theta / pi, so that the ends -1 and 1 are
// exact and the phase pi k x can be reduced without error.
#pragma once

#include <vector>

#include "symbol/source.hpp"

namespace toepfun {

// The samples per panel, and so one more than the greatest degree.
inline constexpr int panel_points = 32;

struct Panel {
  double a, b;
  std::vector<Complex> legendre;  // of P_n, with [a, b] mapped to [-1, 1]
  double error;                   // the size of what the polynomial leaves out, rounding included

  double half_width() const { return (b - a) / 2; }

  double node(int j) const;  // the Gauss points, ascending
  Complex operator()(double x) const;
};

// The Legendre coefficients of the polynomial with these values at a panel's nodes.
std::vector<Complex> legendre_coefficients(const std::vector<Complex>& values);

// The integrals over the panel of P_n exp(-i pi k x), for n < count <= panel_points.
void legendre_moments(const Panel& panel, double k, int count, Complex* moments);

// The width at which an unresolved panel is examined for a point where f is unbounded.
inline constexpr double suspect_width = 0x1p-40;

struct FittedPanels {
  std::vector<Panel> panels;     // in order; of no use if there are suspects
  std::vector<double> suspects;  // f seems to be unbounded near these
};

// Covers the intervals between the cuts, in u = x - anchor. Throws an InputError if f is not finite
// or not resolved.
FittedPanels fit_panels(const SymbolSource& f, const ExactPosition& anchor,
                        const std::vector<double>& cuts);

struct Piece {
  ExactPosition anchor;       // a point where f is unbounded, or empty if there is none at all
  std::vector<Panel> panels;  // in x - anchor
  double error;               // the error that the singularity may cause in each coefficient
};

// Pieces that cover [-1, 1] in order. Also throws if f is not integrable.
std::vector<Piece> fit_pieces(const SymbolSource& f);

// About the mean of |f|.
double mean_modulus(const std::vector<Piece>& pieces);

// The Fourier coefficients a_first, ..., a_(first + count - 1).
void integrate_pieces(const std::vector<Piece>& pieces, Index first, Index count, Complex* a);

}  // namespace toepfun
