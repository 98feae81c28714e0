// Determinants by elimination on rank 0. Each is computed three times, to estimate its error. The
// second and third runs scale the matrix, so that they round differently, and perturb it by the
// uncertainty of its entries: the second by a shift, and the third by random noise.
#include <algorithm>

#include "core/parallel.hpp"
#include "direct/band.hpp"
#include "direct/pivoting.hpp"
#include "direct/schur.hpp"
#include "operator/first_rank.hpp"
#include "operator/spectral_sum.hpp"
#include "trace/toeplitz_traces.hpp"

namespace toepfun {
namespace {

using Kind = DirectMethod::Kind;

constexpr std::array<double, 3> scalings{1, 0.7236067977499789, 1.1892071150027211};

// The error is estimated from two perturbed runs. Both fall short of it by this factor about once
// in a thousand times.
constexpr double pivot_safety = 16;

// A matrix counts as nonsingular if it stays definite when shifted towards 0 by this many times the
// shift that stands for rounding.
constexpr double clear_of_zero = 64;

bool is_real(Affine map) { return map.slope.imag() == 0 && map.offset.imag() == 0; }

// A power of two near the norm of the mapped matrix.
double unit_of(Toeplitz& A, Affine map) {
  const double bound = std::abs(map.slope) * A.enclosure().radius() + std::abs(map.offset);
  return bound > 0 ? std::exp2(std::logb(bound)) : 1;
}

WholeToeplitz gathered(const Toeplitz& A, Affine map, double unit) {
  const Layout on_first(A.comm(), A.layout().rank() == 0 ? A.n() : 0);
  const auto mapped = [&](Span entries) {
    const LocalVector whole(on_first.local_size(), entries.real);
    redistribute(A.layout(), entries, on_first, whole);
    LocalVector result(whole, A.real() && is_real(map));
    scale(result, map.slope);
    if (result.size > 0) result.set(0, result[0] + map.offset);
    divide(result, unit);
    return result;
  };
  return {mapped(A.entries().column), mapped(first_row(A.entries().diagonals())),
          A.hermitian() && is_real(map)};
}

// The uncertainty of the entries. Each has a relative error, and those from a symbol also have an
// absolute one. `shift` stands for the sum of the errors along a row.
struct Perturbation {
  double relative, absolute, shift;

  // The change of entry k in a run.
  Complex change(std::size_t run, Index k, double size, Complex noise) const {
    if (run == 2) return (relative * size + absolute) * noise;
    return run == 1 && k == 0 ? shift : 0;
  }
};

Perturbation rounding_perturbation(const Toeplitz& A, Affine map, double unit, double relative) {
  const Entries& a = A.entries();
  const double row = a.hermitian ? 0 : norm_of(A.comm(), a.row);
  const double norm = std::abs(map.slope) * std::hypot(norm_of(A.comm(), a.column), row) / unit;
  const double absolute = a.from_symbol() ? relative * norm / std::sqrt(a.lower + a.upper + 1) : 0;
  return {relative, absolute, relative * (norm + std::abs(map.offset) / unit)};
}

WholeToeplitz perturbed(const WholeToeplitz& M, const Entries& A, const Perturbation& perturbation,
                        std::size_t run) {
  WholeToeplitz B{LocalVector(M.column, M.real()), LocalVector(M.row, M.real()), M.hermitian};
  Noise noise;
  for (const auto& [side, last] : {std::pair<Span, Index>{B.column, A.lower}, {B.row, A.upper}}) {
    for (Index k = 0; k <= last; ++k) {
      const Complex draw = k == 0 ? noise().real() : noise();
      side.set(k, scalings[run] * side[k] + perturbation.change(run, k, std::abs(side[k]), draw));
    }
  }
  B.row.set(0, B.column[0]);
  for (Index k = 0; k < B.n() && B.hermitian; ++k) B.row.set(k, std::conj(B.column[k]));
  return B;
}

double spread_of(const std::array<Complex, 3>& values, bool logarithms) {
  double spread = 0;
  for (Complex d : {values[1] - values[0], values[2] - values[0]}) {
    if (logarithms) d.imag(std::remainder(d.imag(), 2 * pi));
    spread = std::isnan(std::abs(d)) ? infinity : std::max(spread, std::abs(d));
  }
  return spread;
}

// Entries such as 2, -1 or 0.25 are taken to be exact, and not the rounding of something else.
bool has_short_mantissa(Complex z) {
  const auto fits = [](double x) {
    int exponent = 0;
    const double digits = std::frexp(x, &exponent) * 0x1p32;
    return digits == std::round(digits);
  };
  return fits(z.real()) && fits(z.imag());
}

}  // namespace

Trace determinant_by_pivots(Toeplitz& A, Affine map, const DirectMethod& method) {
  const double unit = unit_of(A, map);
  const WholeToeplitz M = gathered(A, map, unit);
  Perturbation perturbation = rounding_perturbation(A, map, unit, epsilon / 2);
  // The scalings round each entry again, which supplies part of the perturbation.
  if (!A.entries().from_symbol()) perturbation.shift /= 2;
  // The shift must still be large enough to survive the rounding of a_0.
  const double a0 = std::abs(map.slope * A.entries().a0 + map.offset) / unit;
  perturbation.shift = std::max(perturbation.shift, 2 * epsilon * a0);
  const auto n = static_cast<double>(A.n());
  const SchurSettings settings{method.kind == Kind::doubling};
  return trace_on_first_rank(A, [&](const Poll& poll) {
    const auto eliminate = [&](const Perturbation& change, std::size_t run) {
      const WholeToeplitz B = perturbed(M, A.entries(), change, run);
      return method.kind == Kind::pivoting ? determinant_by_pivoting(B, poll)
                                           : determinant_by_schur(B, settings, poll);
    };
    std::array<Complex, 3> values;
    int definite = 0;
    for (std::size_t run = 0; run < values.size(); ++run) {
      const auto det = eliminate(perturbation, run);
      if (!det) return no_trace(TOEPFUN_NOT_RUN, "a leading block is singular");
      values[run] = det->value - n * std::log(scalings[run]);
      if (run == 0) definite = det->definite;
    }
    const double scale = n * std::log(unit);
    Trace result{TOEPFUN_CONVERGED, values[0] + scale, pivot_safety * spread_of(values, true)};
    // The small errors of many pivots may add up to more than 1, though no eigenvalue is near 0.
    const auto is_regular = [&] {
      const Perturbation towards_zero{0, 0, -definite * clear_of_zero * perturbation.shift};
      return definite != 0 &&
             eliminate(towards_zero, 1).value_or(LogDeterminant()).definite == definite;
    };
    if (!(result.error < hopeless_error) && !is_regular()) {
      const bool stable = method.kind == Kind::pivoting || (definite != 0 && !settings.doubling);
      return stable ? singular_trace() : no_trace(TOEPFUN_NOT_RUN, "it has lost all digits");
    }
    result.error += 2 * epsilon * (4 * n + std::abs(scale) + std::abs(values[0]));
    result.definite = definite;
    result.method = std::string("direct, from the pivots of ") + method.name;
    return result;
  });
}

Trace by_band(Toeplitz& A, Affine map, bool logarithm) {
  const std::optional<Band> band = A.band_within(0, widest_band);
  if (!band) return no_trace(TOEPFUN_NOT_RUN, "the band is too wide");
  const bool exact = std::all_of(band->a.begin(), band->a.end(), has_short_mantissa) &&
                     has_short_mantissa(map.slope) && has_short_mantissa(map.offset);
  constexpr auto long_epsilon = static_cast<double>(std::numeric_limits<long double>::epsilon());
  const double unit = unit_of(A, map), relative = exact ? long_epsilon : epsilon / 4;
  const Perturbation perturbation = rounding_perturbation(A, map, unit, relative);
  const auto n = static_cast<long double>(A.n());

  Trace found = trace_on_first_rank(A, [&](const Poll& poll) {
    std::array<Complex, 3> changes;
    LongComplex first;
    Trace result{TOEPFUN_CONVERGED};
    for (std::size_t run = 0; run < changes.size(); ++run) {
      const long double factor = scalings[run] / static_cast<long double>(unit);
      LongBand B{A.n(), band->lower, band->upper, {}, A.hermitian() && is_real(map)};
      Noise noise;
      for (Index k = -B.upper; k <= B.lower; ++k) {
        const LongComplex entry = factor * (LongComplex(map.slope) * LongComplex((*band)(k)) +
                                            LongComplex(k == 0 ? map.offset : 0));
        const Complex draw = k == 0 || (A.real() && is_real(map)) ? noise().real() : noise();
        B.a.push_back(entry +
                      LongComplex(perturbation.change(run, k, std::abs(Complex(entry)), draw)));
        if (B.hermitian && k > 0) B.a[B.upper - k] = std::conj(B.a.back());
      }
      if (B.lower > B.upper) {  // The transpose takes fewer steps.
        std::reverse(B.a.begin(), B.a.end());
        std::swap(B.lower, B.upper);
      }
      const auto det = band_determinant(B, poll);
      if (!det) return singular_trace();
      const LongComplex value =
          logarithm ? det->logarithm - n * std::log(factor) : det->inverse_trace * factor;
      if (run == 0) first = value;
      if (run == 0) result.definite = det->definite;
      changes[run] = Complex(value - first);
    }
    result.value = Complex(first);
    result.unit = logarithm ? 1 : 1 / unit;
    result.error = pivot_safety * spread_of(changes, logarithm) + epsilon * std::abs(result.value) +
                   4 * long_epsilon * static_cast<double>(A.n()) * result.unit;
    const double hopeless = logarithm ? hopeless_error : std::abs(result.value) + result.unit;
    return result.error < hopeless ? std::move(result) : singular_trace();
  });
  if (found.reason == TOEPFUN_DIVERGED_SINGULAR && !logarithm) {
    found = no_trace(TOEPFUN_DIVERGED_DOMAIN,
                     singularity_cause(Singularity::pole, -map.offset / map.slope));
  }
  found.method = "banded elimination";
  return found;
}

bool is_definite(Toeplitz& A, double shift, int sign) {
  const Affine map{1, -shift};
  const WholeToeplitz M = gathered(A, map, unit_of(A, map));
  int definite = 0;
  on_first_rank(A, [&](const Poll& poll) {
    definite = determinant_by_schur(M, {true, true}, poll).value_or(LogDeterminant()).definite;
  });
  return on_any(A.comm(), definite == sign);
}

}  // namespace toepfun
