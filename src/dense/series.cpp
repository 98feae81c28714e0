// g(T) = sum_k a_k F_k(T - centre), with the Faber polynomials of an ellipse round the eigenvalues:
// F_0 = 1, F_1 = z, F_2 = z^2 - 2q, F_(k+1) = z F_k - q F_(k-1). For a circle (q = 0) this is
// Taylor's series, and for a chain of eigenvalues along a line Chebyshev's. The a_k are Cauchy
// integrals. No single contour suits every k, so each a_k comes from the best of several confocal
// ones.
#include <algorithm>
#include <utility>

#include "dense/lapack.hpp"
#include "dense/matrix_function.hpp"

namespace toepfun {
namespace {

constexpr int max_terms = 3 * max_contour_points / 8;

// B = T B for upper triangular T and B. Strips of columns skip the zeros, two thirds of the work.
void multiply_by_triangle(const DenseMatrix& T, DenseMatrix& B) {
  constexpr lapack_int strip = 48;
  const lapack_int n = lapack_order(T);
  const Complex one = 1;
  for (lapack_int first = 0; first < n; first += strip) {
    const lapack_int end = std::min(n, first + strip);
    cblas_ztrmm(CblasColMajor, CblasLeft, CblasUpper, CblasNoTrans, CblasNonUnit, end, end - first,
                &one, T.data(), n, &B(0, first), n);
  }
}

enum class ContourShape { eigenvalues, field_of_values, circle };

// The least and greatest Re(x^H M x) over unit vectors x.
std::pair<double, double> real_extent(const DenseMatrix& M) {
  DenseMatrix H(M.order());
  for (Index j = 0; j < M.order(); ++j) {
    for (Index i = j; i < M.order(); ++i) H(i, j) = (M(i, j) + std::conj(M(j, i))) / 2.0;
  }
  const std::vector<double> values = hermitian_eigen(H).values;
  return {values.front(), values.back()};
}

// The contour through the outermost eigenvalue, with foci that suit the bounding box of `shape`.
Contour enclosing_contour(const DenseMatrix& T, ContourShape shape) {
  const Index n = T.order();
  Complex mean = 0, spread = 0;
  for (Index i = 0; i < n; ++i) mean += (T(i, i) - mean) / static_cast<double>(i + 1);
  for (Index i = 0; i < n; ++i) spread += (T(i, i) - mean) * (T(i, i) - mean);
  const Complex axis = std::polar(1.0, std::arg(spread) / 2);
  const DenseMatrix M = scaled_and_shifted(scaled_and_shifted(T, 1, -mean), std::conj(axis));
  Complex low = 0, high = 0;
  for (Index i = 0; i < n; ++i) {
    const Complex z = M(i, i);
    low = {std::min(low.real(), z.real()), std::min(low.imag(), z.imag())};
    high = {std::max(high.real(), z.real()), std::max(high.imag(), z.imag())};
  }
  if (shape == ContourShape::field_of_values) {
    const auto [left, right] = real_extent(M);
    const auto [bottom, top] = real_extent(scaled_and_shifted(M, {0, -1}));
    low = {left, bottom};
    high = {right, top};
  }
  const Complex half = (high - low) / 2.0;
  Contour contour{mean + axis * (low + half), 0};
  if (shape != ContourShape::circle) contour.q = axis * axis * (half * half).real() / 4.0;
  for (Index i = 0; i < n; ++i) {
    const Complex z = T(i, i) - contour.centre, root = std::sqrt(z * z - 4.0 * contour.q);
    contour.radius = std::max({contour.radius, std::abs(z + root) / 2, std::abs(z - root) / 2});
  }
  return contour;
}

// The coefficients a_k radius^k for the largest contour so far, each with its uncertainty.
class FaberCoefficients {
 public:
  FaberCoefficients(const ComplexMap& g, const Contour& contour, int max_points)
      : g_(g), contour_(contour), max_points_(max_points) {}

  // Moves to the contour of this radius, and keeps the more accurate value of each coefficient.
  // Returns false, and changes nothing, unless the samples show g to be analytic inside.
  bool move_to(double radius) {
    const Expansion series = expand(g_, {contour_.centre, radius, contour_.q}, max_points_);
    const double seen = std::max(series.tail, series.defect);
    // The second bound admits a g that loses a few digits to cancellation.
    if (!(series.peak < 1e200) || seen > std::max(series.rounding, 1e-13 * series.peak)) {
      return false;
    }
    const double noise = std::max(seen, 0.1 * epsilon * series.peak);
    const double ratio = a_.empty() ? 1 : radius / contour_.radius;
    const std::size_t size = std::max(a_.size(), series.coefficients.size());
    std::vector<Complex> a = series.coefficients;
    a.resize(size);
    std::vector<double> error(size, noise);
    double growth = 1;
    for (std::size_t k = 0; k < a_.size() && growth < 1e100; ++k, growth *= ratio) {
      const double old_error = error_[k] * growth;
      if (std::abs(a_[k] * growth - a[k]) > 1e3 * (old_error + noise)) return false;
      if (old_error >= noise) continue;
      a[k] = a_[k] * growth;
      error[k] = old_error;
    }
    a_ = std::move(a);
    error_ = std::move(error);
    noise_ = noise;
    contour_.radius = radius;
    return true;
  }

  const Contour& contour() const { return contour_; }
  int size() const { return static_cast<int>(a_.size()); }
  Complex coefficient(int k) const { return k < size() ? a_[k] : 0; }
  double error(int k) const { return k < size() ? error_[k] : noise_; }

 private:
  const ComplexMap& g_;
  Contour contour_;
  int max_points_;
  std::vector<Complex> a_;
  std::vector<double> error_;
  double noise_ = 0;
};

// Widens the contour from the eigenvalues until it meets a singularity of g, or its radius is twice
// `norm`, beyond which a wider contour gains nothing. Returns false if no contour is usable.
bool widen_contour(FaberCoefficients& faber, double norm) {
  const double centre = std::abs(faber.contour().centre);
  const double least = std::max(1.004 * faber.contour().radius, 1e-13 * centre);
  double radius = std::max(least, 1e-3 * norm);
  for (int attempt = 0; !faber.move_to(radius); ++attempt) {
    if (radius <= least || attempt > 20) return false;
    radius = std::max(least, radius / 16);
  }
  while (radius < 2 * norm) {
    if (!faber.move_to(2 * radius)) {
      double step = 2;
      for (int bisection = 0; bisection < 6; ++bisection) {
        step = std::sqrt(step);
        if (faber.move_to(step * radius)) radius *= step;
      }
      break;
    }
    radius *= 2;
  }
  return true;
}

std::optional<SeriesSum> sum_on(const ComplexMap& g, const DenseMatrix& T, const Contour& contour,
                                int max_points, double error_to_beat) {
  const Index n = T.order();
  DenseMatrix M = scaled_and_shifted(T, 1, -contour.centre);
  FaberCoefficients faber(g, contour, max_points);
  if (!widen_contour(faber, frobenius_norm(M))) return std::nullopt;
  const double radius = faber.contour().radius;
  const Complex q = contour.q / radius / radius;
  for (Complex& entry : M) entry /= radius;

  std::vector<double> largest_from(max_terms + 1, faber.error(max_terms));
  for (int k = faber.size() - 1; k >= 0; --k) {
    largest_from[k] = std::max(largest_from[k + 1], std::abs(faber.coefficient(k)));
  }
  // P is F_k / radius^k; starting the recurrence from 2I gives F_2 its factor 2.
  DenseMatrix P = M, previous = scaled_and_shifted(DenseMatrix(n), 0, 2);
  SeriesSum sum{scaled_and_shifted(DenseMatrix(n), 0, faber.coefficient(0)),
                faber.error(0) * std::sqrt(n)};
  double last_norm = 0, older_norm = 0;
  for (int k = 1; k < max_terms; ++k) {
    const double norm = frobenius_norm(P);
    add_multiple(sum.F, faber.coefficient(k), P);
    sum.error = std::hypot(sum.error, norm * faber.error(k),
                           norm * epsilon * std::sqrt(k) * std::abs(faber.coefficient(k)));
    if (!(sum.error < error_to_beat)) return std::nullopt;
    // While the norms of the polynomials still grow, a later term may be significant again.
    const double next_term = largest_from[k + 1] * std::max(norm, std::abs(q) * last_norm);
    if (norm <= older_norm && next_term <= 0.2 * sum.error) return sum;
    DenseMatrix next = P;
    multiply_by_triangle(M, next);
    add_multiple(next, -q, previous);
    previous = std::exchange(P, std::move(next));
    older_norm = std::exchange(last_norm, norm);
  }
  return std::nullopt;
}

}  // namespace

std::optional<SeriesSum> sum_series(const ComplexMap& g, const DenseMatrix& T,
                                    double error_to_beat) {
  const auto n = static_cast<double>(T.order());
  const int many = static_cast<int>(std::clamp<Index>(256 * T.order(), 512, max_contour_points));
  const std::pair<ContourShape, int> attempts[] = {{ContourShape::eigenvalues, 256},
                                                   {ContourShape::eigenvalues, many},
                                                   {ContourShape::field_of_values, many},
                                                   {ContourShape::circle, many}};
  std::optional<SeriesSum> best;
  for (const auto& [shape, max_points] : attempts) {
    auto sum = sum_on(g, T, enclosing_contour(T, shape), max_points, error_to_beat);
    if (!sum) continue;
    best = std::move(sum);
    error_to_beat = best->error;
    if (best->error <= 8 * n * epsilon * frobenius_norm(best->F)) break;
  }
  return best;
}

}  // namespace toepfun
