#include "whitening/lanczos.hpp"

#include <list>

#include "core/normal.hpp"
#include "core/parallel.hpp"
#include "dense/matrix.hpp"
#include "operator/first_rank.hpp"

namespace toepfun {

void WhitenedMatrix::multiply_by_b(Span x, Span y) {
  const double sign = L.model().sign;
  A.apply(x, y, {sign * L.model().map.slope, sign * L.model().map.offset});
}

void WhitenedMatrix::colour(Span z, const std::vector<Span>& x) {
  L.apply_adjoint(z, x);
  const Borrowed product = A.borrow(A.real());
  for (const Span v : x) {
    multiply_by_b(v, product);
    copy(product, v);
  }
}

void WhitenedMatrix::colour_adjoint(Span x, Span z) {
  const Borrowed product = A.borrow(A.real());
  multiply_by_b(x, product);
  L.apply({product}, z);
}

void WhitenedMatrix::multiply(Span z, Span y, Index lanes) {
  std::list<Borrowed> vectors;
  for (Index lane = 0; lane < lanes; ++lane) vectors.emplace_back(vectors_, A.own_size(), A.real());
  const std::vector<Span> x(vectors.begin(), vectors.end());
  colour(z, x);
  L.apply(x, y);
}

LocalVector WhitenedMatrix::noise(std::uint64_t stream, Index first, Index lanes, bool normal) {
  LocalVector z(L.size() * lanes, true);
  for (Index lane = 0; lane < lanes; ++lane) {
    const std::uint64_t state = splitmix(stream, first + lane);
    for (Index i = 0; i < L.size(); ++i) {
      z.data[i * lanes + lane] =
          normal ? normal_value(state, keys_[i])
                 : 1 - 2 * static_cast<double>(splitmix(state, keys_[i]) >> 63U);
    }
  }
  return z;
}

std::vector<std::pair<double, double>> LanczosMeasure::rule(std::optional<double> low) const {
  std::vector<double> diagonal = alpha;
  if (low) {
    double pivot = alpha[0] - *low;
    for (std::size_t j = 1; j < alpha.size(); ++j)
      pivot = alpha[j] - *low - beta[j - 1] * beta[j - 1] / pivot;
    diagonal.push_back(*low + beta.back() * beta.back() / pivot);
  }
  const HermitianEigen T = tridiagonal_eigen(diagonal, beta);
  std::vector<std::pair<double, double>> nodes;
  nodes.reserve(diagonal.size());
  for (Index j = 0; j < T.Q.order(); ++j)
    nodes.emplace_back(T.values[j], mass * std::norm(T.Q(0, j)));
  return nodes;
}

// The last orthonormal polynomial p has sum z_i^2 p(lambda_i)^2 = |z|^2, so no eigenvalue lies
// where p is large (van Dorsselaer, Hochstenbach and van der Vorst, SIAM J. Matrix Anal. Appl. 22,
// 2000).
std::pair<double, double> LanczosMeasure::enclosure() const {
  const double limit = std::log(1e3 * std::sqrt(mass));
  const auto is_beyond = [&](double z, double side) {
    double logarithm = 0, pivot = infinity;
    for (std::size_t j = 0; j < alpha.size(); ++j) {
      pivot = side * (z - alpha[j]) - (j == 0 ? 0 : beta[j - 1] * beta[j - 1] / pivot);
      if (!(pivot > 0)) return false;
      logarithm += std::log(pivot / beta[j]);
    }
    return logarithm > limit;
  };
  const auto end = [&](double side) {
    double inner = alpha[0], outer = alpha[0] + side * 1e30;
    for (int halving = 0; halving < 150; ++halving) {
      const double middle = (inner + outer) / 2;
      (is_beyond(middle, side) ? outer : inner) = middle;
    }
    return outer + side * 1e-9 * std::abs(outer);
  };
  return {end(-1), end(1)};
}

LanczosRuns::LanczosRuns(WhitenedMatrix& M, LocalVector z, Index lanes)
    : M_(M),
      lanes_(lanes),
      current_(std::move(z)),
      previous_(current_.size, true),
      next_(current_.size, true),
      measures_(lanes) {
  set_zero(previous_);
  std::vector<double> norms = dots(current_, current_);
  for (Index lane = 0; lane < lanes; ++lane) {
    measures_[lane].mass = std::exchange(norms[lane], std::sqrt(norms[lane]));
  }
  normalise(norms);
}

std::vector<double> LanczosRuns::dots(Span x, Span y) const {
  std::vector<double> sums(lanes_), wide(4 * lanes_);
  const auto width = static_cast<Index>(wide.size());
  for (Index first = 0; first < x.size; first += width) {
    const Index count = std::min(width, x.size - first);
    for (Index i = 0; i < count; ++i) wide[i] += x.data[first + i] * y.data[first + i];
  }
  for (Index i = 0; i < width; ++i) sums[i % lanes_] += wide[i];
  reduce_in_place(M_.A.comm(), sums.data(), static_cast<int>(lanes_), MPI_SUM);
  return sums;
}

void LanczosRuns::normalise(const std::vector<double>& norms) {
  for (Index lane = 0; lane < lanes_; ++lane) {
    const double factor = 1 / norms[lane];
    for (Index i = lane; i < current_.size; i += lanes_) current_.data[i] *= factor;
  }
}

// The vectors lose their orthogonality, which does not harm the rules.
void LanczosRuns::step() {
  constexpr double exhausted = 1e-12;  // after such a beta, the measure is known in full
  ++steps_;
  M_.multiply(current_, next_, lanes_);
  const std::vector<double> alpha = dots(current_, next_);
  std::vector<double> beta;
  for (const LanczosMeasure& each : measures_)
    beta.push_back(each.beta.empty() ? 0 : each.beta.back());
  for (Index first = 0; first < next_.size; first += lanes_) {
    for (Index lane = 0, i = first; lane < lanes_; ++lane, ++i) {
      previous_.data[i] =
          next_.data[i] - alpha[lane] * current_.data[i] - beta[lane] * previous_.data[i];
    }
  }
  std::swap(current_, previous_);
  beta = dots(current_, current_);
  for (Index lane = 0; lane < lanes_; ++lane) {
    LanczosMeasure& measure = measures_[lane];
    beta[lane] = std::max(std::sqrt(beta[lane]), epsilon);
    if (!measure.beta.empty() && measure.beta.back() <= exhausted) continue;
    measure.alpha.push_back(alpha[lane]);
    measure.beta.push_back(beta[lane]);
  }
  normalise(beta);
}

WhitenedSpectrum enclose_spectrum(WhitenedMatrix& M, std::uint64_t stream, Index most_steps) {
  LanczosRuns run(M, M.noise(stream, 0, 1, true), 1);
  struct {
    ToepfunReason reason = TOEPFUN_DIVERGED_ITS;
    double low = 0, high = infinity;
  } found;
  for (Index look = 1; run.steps() < most_steps && found.reason == TOEPFUN_DIVERGED_ITS;) {
    run.step();
    if (run.steps() == look) {
      look += 1 + look / 16;
      const double least = run.measures()[0].rule().front().first;
      std::tie(found.low, found.high) = run.measures()[0].enclosure();
      if (!(least > 0)) found.reason = TOEPFUN_DIVERGED_DOMAIN;
      if (least > 0 && found.low > 0.7 * least) found.reason = TOEPFUN_CONVERGED;
      share_bytes(M.A.comm(), found);
    }
    if (found.reason == TOEPFUN_DIVERGED_ITS && M.A.asked_to_stop())
      found.reason = TOEPFUN_DIVERGED_STOPPED;
  }
  return {found.reason, found.low, found.high, run.measures()[0]};
}

}  // namespace toepfun
