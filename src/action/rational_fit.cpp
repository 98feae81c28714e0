// The AAA algorithm (Nakatsukasa, Sete and Trefethen, 2018) places the poles. It interpolates g at
// the samples where the error is greatest, in the form sum u_j g_j / (z - z_j) / sum u_j / (z -
// z_j), and takes the u that fit the other samples best. Least squares then gives the weights.
#include "action/rational_fit.hpp"

#include <algorithm>

#include "dense/lapack.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_poles = 64, most_attempts = 4;

// As shares of the interval's length: how near a singularity may come, and how far poles are
// sought.
constexpr double nearest_share = 0x1p-38, furthest_share = 0x1p+20;

struct Sample {
  double z, value, allowed;  // the last is for the error
};
using Samples = std::vector<Sample>;

// Even in the middle, and crowding towards each end until g is straight there.
std::vector<double> graded_points(const ScalarFunction& g, double low, double high, int density) {
  std::vector<double> points{low, high};
  for (int j = 0; j < 16 * density; ++j) {
    points.push_back(low + (j + 0.381966) / (16 * density) * (high - low));
  }
  for (const auto& [end, other] : {std::pair{low, high}, {high, low}}) {
    for (int j = density; j < 48 * density; ++j) {
      const double step = (other - end) * std::exp2(-(j + 0.381966) / density);
      const Complex first = g.value(end), middle = g.value(end + step / 2),
                    last = g.value(end + step);
      points.push_back(end + step);
      if (j > 10 * density &&
          std::abs(first - 2.0 * middle + last) <= 1e-6 * std::abs(last - first))
        break;
    }
  }
  std::sort(points.begin(), points.end());
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

// Empty unless g is real and finite at them all.
Samples samples_of(const ScalarFunction& g, const std::vector<double>& points) {
  Samples samples;
  for (const double z : points) {
    const Complex value = g.value(z);
    if (!(std::abs(value) < 1e150 && std::abs(value.imag()) <= 8 * epsilon * std::abs(value))) {
      return {};
    }
    samples.push_back({z, value.real(), 0});
  }
  return samples;
}

// Stored by columns. Scaled to unit ones, it keeps its digits though the samples span many scales.
class TallMatrix {
 public:
  template <class Entry>
  TallMatrix(const Samples& rows, std::size_t columns, Entry entry)
      : rows_(static_cast<lapack_int>(rows.size())), columns_(static_cast<lapack_int>(columns)) {
    for (std::size_t j = 0; j < columns; ++j) {
      for (const Sample& row : rows) entries_.push_back(entry(row, j) / row.allowed);
      double* column = &entries_[j * rows.size()];
      scales_.push_back(1 / std::max(cblas_dnrm2(rows_, column, 1), 1e-300));
      cblas_dscal(rows_, scales_.back(), column, 1);
    }
  }

  // Each of these spoils the matrix, and gives NaN if LAPACK fails.
  std::vector<double> least_singular_vector() {
    std::vector<double> values(columns_), right(values.size() * values.size()), work(columns_);
    const lapack_int info =
        LAPACKE_dgesvd(LAPACK_COL_MAJOR, 'N', 'A', rows_, columns_, entries_.data(), rows_,
                       values.data(), nullptr, 1, right.data(), columns_, work.data());
    cblas_dcopy(columns_, &right[columns_ - 1], columns_, values.data(), 1);
    return unscaled(values, info);
  }

  std::vector<double> least_squares(std::vector<double> b) {
    const lapack_int info = LAPACKE_dgels(LAPACK_COL_MAJOR, 'N', rows_, columns_, 1,
                                          entries_.data(), rows_, b.data(), rows_);
    return unscaled(b, info);
  }

 private:
  std::vector<double> unscaled(std::vector<double> x, lapack_int info) const {
    x.resize(columns_);
    for (lapack_int j = 0; j < columns_; ++j) x[j] *= info == 0 ? scales_[j] : std::nan("");
    return x;
  }

  lapack_int rows_, columns_;
  std::vector<double> entries_, scales_;
};

class Interpolant {
 public:
  explicit Interpolant(Samples samples) : rest_(std::move(samples)) {}

  // Takes in one more sample. Returns the greatest error at the others, over what is allowed.
  double extend() {
    nodes_.push_back(rest_[worst_]);
    rest_.erase(rest_.begin() + static_cast<Index>(worst_));
    u_ = TallMatrix(rest_, nodes_.size(), [&](const Sample& s, std::size_t j) {
           return (s.value - nodes_[j].value) / (s.z - nodes_[j].z);
         }).least_singular_vector();
    double greatest = 0;
    worst_ = 0;
    for (std::size_t i = 0; i < rest_.size(); ++i) {
      double sum = 0;
      for (std::size_t j = 0; j < nodes_.size(); ++j) {
        sum += u_[j] * (rest_[i].value - nodes_[j].value) / (rest_[i].z - nodes_[j].z);
      }
      const double error = std::abs(sum / denominator(rest_[i].z)) / rest_[i].allowed;
      if (error > greatest) worst_ = i;
      greatest = std::max(greatest, error);
    }
    return greatest;
  }

  // Those beyond `end`, on the side to which `length` points. They span too many scales for an
  // eigenvalue problem.
  void add_poles(double end, double length, std::vector<RationalFit::Fraction>& fractions) const {
    const auto positive = [&](double share) { return denominator(end + share * length) > 0; };
    constexpr double ratio = 1.05;
    const int steps = static_cast<int>(std::log(furthest_share / nearest_share) / std::log(ratio));
    for (int step = 0; step < steps; ++step) {
      double near = nearest_share * std::pow(ratio, step), far = ratio * near;
      if (positive(near) == positive(far)) continue;
      for (int halving = 0; halving < 50; ++halving) {
        const double middle = (near + far) / 2;
        (positive(middle) == positive(near) ? near : far) = middle;
      }
      fractions.push_back({end + near * length, 0});
    }
  }

 private:
  double denominator(double z) const {
    long double sum = 0;
    for (std::size_t j = 0; j < nodes_.size(); ++j) {
      sum += u_[j] / (static_cast<long double>(z) - nodes_[j].z);
    }
    return static_cast<double>(sum);
  }

  Samples rest_, nodes_;
  std::vector<double> u_;
  std::size_t worst_ = 0;
};

// Corrects the coefficients, so a second call removes the rounding errors of the first.
void fit_weights(RationalFit& r, const Samples& samples) {
  std::vector<double> misfit;
  for (const Sample& s : samples) misfit.push_back((s.value - r.value(s.z)) / s.allowed);
  const std::vector<double> c =
      TallMatrix(samples, r.fractions.size() + 2, [&](const Sample& s, std::size_t j) {
        return j == 0 ? 1 : (s.z - r.anchor) / (j == 1 ? 1 : s.z - r.fractions[j - 2].pole);
      }).least_squares(misfit);
  r.constant += c[0];
  r.slope += c[1];
  for (std::size_t j = 0; j < r.fractions.size(); ++j) r.fractions[j].weight += c[j + 2];
}

// Sets the errors that are allowed, and returns their absolute part.
double allow_errors(Samples& samples, double tolerance) {
  const auto [least, greatest] = std::minmax_element(
      samples.begin(), samples.end(), [](Sample a, Sample b) { return a.value < b.value; });
  const double largest = std::max(-least->value, greatest->value);
  const bool has_zero = least->value <= 0 && greatest->value >= 0;
  const double absolute = std::max(16 * epsilon, has_zero ? tolerance / 16 : 0) * largest;
  for (Sample& s : samples) s.allowed = tolerance * std::abs(s.value) + absolute;
  return absolute;
}

}  // namespace

double RationalFit::value(double z) const {
  double sum = slope;
  for (const auto [pole, weight] : fractions) sum += weight / (z - pole);
  return constant + (z - anchor) * sum;
}

std::optional<RationalFit> fit_rational(const ScalarFunction& g, double low, double high,
                                        const Features& features, double tolerance) {
  const double length = high - low, radius = std::max(-low, high), near = nearest_share * radius;
  if (!g.real || !(length > 1e-3 * radius) || !(radius > 1e-100 && radius < 1e100)) return {};
  for (const double end : {low, high}) {
    if (singularity_near(g, end, 4 * near) != Singularity::none) return {};
  }
  Samples samples = samples_of(g, graded_points(g, low, high, 8));
  std::vector<double> checks = graded_points(g, low, high, 61);
  for (const Feature& feature : features) checks.push_back(feature.z.real());
  Samples others = samples_of(g, checks);
  if (samples.empty() || others.empty()) return {};
  allow_errors(samples, tolerance);
  const double absolute = allow_errors(others, tolerance);
  if (!(absolute > 1e-150)) return {};

  const auto change = [&](double end, double step) {
    return std::abs(g.value(end + step) - g.value(end));
  };
  if (change(high, -1e-6 * length) > change(low, 1e-6 * length)) std::swap(low, high);

  Interpolant interpolant(samples);
  for (std::size_t m = 0, attempts = 0; m <= most_poles && attempts < most_attempts; ++m) {
    if (interpolant.extend() > 2) continue;
    ++attempts;
    RationalFit r{low, high, 0, 0, {}};
    interpolant.add_poles(low, low - high, r.fractions);
    interpolant.add_poles(high, high - low, r.fractions);
    if (r.fractions.size() > m) continue;
    fit_weights(r, samples);
    fit_weights(r, samples);
    double excess = 0;
    for (const Sample& s : others) {
      const double error = std::abs(r.value(s.z) - s.value) / s.allowed;
      excess = std::isnan(error) ? infinity : std::max(excess, error);
    }
    r.relative = excess * tolerance;
    r.absolute = excess * absolute;
    if (excess <= 2) return r;
  }
  return {};
}

}  // namespace toepfun
