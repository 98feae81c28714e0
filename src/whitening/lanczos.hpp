// The whitened matrix M = L B L^H, and Lanczos's method on it for several vectors side by side.
// Everything here is collective.
#pragma once

#include "operator/operator.hpp"
#include "whitening/whitening.hpp"

namespace toepfun {

// Random vectors run in groups of this many.
inline constexpr Index probe_lanes = 4;

// B is the model's matrix times its sign, so that M is positive if B is definite.
class WhitenedMatrix {
 public:
  WhitenedMatrix(Operator& matrix, Whitening& whitening) : A(matrix), L(whitening) {}

  // y = M z. Both hold `lanes` vectors side by side.
  void multiply(Span z, Span y, Index lanes);

  // x = B L^H z and z = L B x, with a vector in A's own layout for each lane.
  void colour(Span z, const std::vector<Span>& x);
  void colour_adjoint(Span x, Span z);

  // Independent random values for the vectors `first`, `first` + 1, ... of a stream: signs, or else
  // standard normal ones.
  LocalVector noise(std::uint64_t stream, Index first, Index lanes, bool normal);

  Operator& A;
  Whitening& L;

 private:
  void multiply_by_b(Span x, Span y);

  std::vector<std::uint64_t> keys_ = L.row_keys();
  VectorPool vectors_;
};

// The measure of one vector z on M's spectrum, as far as the steps so far have shown it.
struct LanczosMeasure {
  double mass = 0;  // |z|^2
  std::vector<double> alpha, beta;

  // The nodes and weights of Gauss's rule, or of Radau's with a node at `low`, which must lie below
  // the spectrum. For the logarithm the first is too large, and the second too small.
  std::vector<std::pair<double, double>> rule(std::optional<double> low = {}) const;

  // An interval that holds the spectrum, unless z has a component below 1e-3 along the first or
  // last eigenvector. For a standard normal z that happens twice in a thousand times.
  std::pair<double, double> enclosure() const;
};

class LanczosRuns {
 public:
  LanczosRuns(WhitenedMatrix& M, LocalVector z, Index lanes);
  void step();
  Index steps() const { return steps_; }
  const std::vector<LanczosMeasure>& measures() const { return measures_; }

 private:
  std::vector<double> dots(Span x, Span y) const;
  void normalise(const std::vector<double>& norms);

  WhitenedMatrix& M_;
  Index lanes_, steps_ = 0;
  LocalVector current_, previous_, next_;
  std::vector<LanczosMeasure> measures_;
};

// What Lanczos's method finds from one normal vector.
struct WhitenedSpectrum {
  // CONVERGED once `low` is positive and near the least Ritz value. Otherwise DOMAIN if M is
  // indefinite, ITS or STOPPED.
  ToepfunReason reason = TOEPFUN_DIVERGED_ITS;
  double low = 0, high = infinity;
  LanczosMeasure measure = {};
};

WhitenedSpectrum enclose_spectrum(WhitenedMatrix& M, std::uint64_t stream, Index most_steps);

}  // namespace toepfun
