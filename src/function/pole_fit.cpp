// The AAA algorithm places the poles, and least squares gives the weights. Points at which the fit
// fails its check join the samples, and it is made again.
#include "function/pole_fit.hpp"

#include <algorithm>

#include "dense/aaa.hpp"
#include "dense/tall_matrix.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

constexpr int most_poles = 100, most_rounds = 4, even_samples = 512, added_samples = 128;
constexpr Index even_checks = 1 << 14;

// A fit whose error exceeds this share of max |g| is rejected, as not worth its shifted solves.
constexpr double worst_fit = 1e-6;

// With the region scaled into the unit disc, poles beyond `far_away` are dropped, since their terms
// would cancel. If the fit needs them, a ring of poles takes their place.
constexpr int ring_poles = 32;
constexpr double ring_radius = 2.5, far_away = 30;

using Values = std::vector<Complex>;
using Sample = Aaa<Complex>::Sample;
using Samples = std::vector<Sample>;

class Region {
 public:
  explicit Region(Values vertices) : vertices_(std::move(vertices)), along_{0} {
    if (!is_interval()) vertices_.push_back(vertices_.front());
    for (std::size_t i = 1; i < vertices_.size(); ++i) {
      along_.push_back(along_.back() + std::abs(vertices_[i] - vertices_[i - 1]));
    }
  }

  // Visits points spread evenly along the boundary, and points graded towards the ends of an
  // interval.
  template <class Visit>
  void for_each_point(Index count, int per_octave, Visit visit) const {
    for (const Complex z : vertices_) visit(z);
    for (Index j = 0; j < count; ++j) {
      visit(
          point((static_cast<double>(j) + 0.381966) / static_cast<double>(count) * along_.back()));
    }
    for (int j = 5 * per_octave; j < 44 * per_octave && is_interval(); ++j) {
      const Complex step = (vertices_[1] - vertices_[0]) * std::exp2(-(j + 0.5) / per_octave);
      visit(vertices_[0] + step);
      visit(vertices_[1] - step);
    }
  }

  // Visits points graded towards the boundary point nearest to z, down to a small fraction of its
  // distance from z.
  template <class Visit>
  void for_each_point_near(Complex z, Visit visit) const {
    double foot = 0, distance = infinity;
    for (std::size_t i = 1; i < vertices_.size(); ++i) {
      const Complex side = vertices_[i] - vertices_[i - 1];
      if (side == 0.0) continue;
      const double share = std::clamp(((z - vertices_[i - 1]) / side).real(), 0.0, 1.0);
      const double gap = std::abs(z - vertices_[i - 1] - share * side);
      if (gap < distance)
        std::tie(foot, distance) = std::pair(along_[i - 1] + share * std::abs(side), gap);
    }
    for (int j = 0; j < 64; ++j) {
      const double way = distance * std::exp2(4 - j / 4.0);
      for (const double end : {foot - way, foot + way}) visit(point(end));
    }
  }

  bool holds(Complex z) const {
    if (is_interval()) return std::abs(z.imag()) < 1e-12 && std::abs(z.real()) <= 1;
    bool left = false, right = false;
    for (std::size_t i = 1; i < vertices_.size(); ++i) {
      const Complex side = vertices_[i] - vertices_[i - 1];
      if (std::abs(side) < 1e-9) continue;
      ((std::conj(side) * (z - vertices_[i - 1])).imag() > 0 ? left : right) = true;
    }
    return left != right;
  }

 private:
  bool is_interval() const { return vertices_.size() == 2; }

  // The point at this arc length along the boundary. On a polygon the arc length is periodic.
  Complex point(double way) const {
    const double length = along_.back();
    way = is_interval() ? way : way - length * std::floor(way / length);
    if (!(way > 0 && way < length)) return way > 0 ? vertices_.back() : vertices_.front();
    const auto i = std::upper_bound(along_.begin(), along_.end(), way) - along_.begin();
    const double share = (way - along_[i - 1]) / (along_[i] - along_[i - 1]);
    return vertices_[i - 1] + share * (vertices_[i] - vertices_[i - 1]);
  }

  Values vertices_;
  std::vector<double> along_;
};

// Runs AAA towards the tolerance, and returns the poles of the best approximant. One with more
// poles counts as better only if it halves the error. The sample values have modulus at most 1.
Values place_poles(const Samples& samples, double tolerance) {
  Aaa<Complex> aaa(samples);
  Barycentric<Complex> best;
  double least = infinity;
  for (std::size_t m = 1; m <= most_poles + 1 && least > tolerance; ++m) {
    const double error = aaa.step();
    if (error < least / 2) {
      least = error;
      best = aaa.approximant();
    }
    if (least < 1e-8 && m > best.z.size() + 6) break;  // it has reached the rounding errors
  }
  return poles_within(best, far_away);
}

// The least-squares fit with these poles. Its error is that at the samples.
PoleFit with_poles(const Values& poles, const Samples& samples, bool mirrored) {
  PoleFit r;
  for (Complex z : poles) {
    const double gap = std::hypot(z.imag(), std::max(0.0, std::abs(z.real()) - 1));
    if (mirrored) z.imag(std::abs(z.imag()) < 1e-6 * gap ? 0 : std::abs(z.imag()));
    const auto is_twin = [&](const PoleFit::Pole& p) { return std::abs(p.at - z) < 1e-6 * gap; };
    if (std::none_of(r.poles.begin(), r.poles.end(), is_twin)) r.poles.push_back({z, 0, 0});
  }
  TallMatrix<Complex> basis;
  std::vector<Complex*> unknowns;
  const auto add = [&](Complex& unknown, const auto& entry) {
    unknowns.push_back(&unknown);
    basis.add_column(samples, entry);
  };
  add(r.line.offset, [](const Sample&) { return Complex(1); });
  add(r.line.slope, [](const Sample& s) { return s.z; });
  for (PoleFit::Pole& p : r.poles) {
    add(p.weight, [&](const Sample& s) { return 1.0 / (s.z - p.at); });
    if (!mirrored || p.at.imag() == 0) continue;
    add(p.mirrored_weight, [&](const Sample& s) { return 1.0 / (s.z - std::conj(p.at)); });
  }
  Values b;
  for (const Sample& s : samples) b.push_back(s.value);
  const Values x = basis.least_squares(b, 1e-14);
  if (!is_finite(x[0])) return r;
  for (std::size_t j = 0; j < x.size(); ++j) *unknowns[j] = x[j];
  r.error = 0;
  for (const Sample& s : samples) r.error = std::max(r.error, std::abs(r.value(s.z) - s.value));
  return r;
}

double largest_of(const Samples& samples) {
  double largest = 0;
  for (const Sample& s : samples) {
    largest = is_finite(s.value) ? std::max(largest, std::abs(s.value)) : infinity;
  }
  return largest;
}

PoleFit fit_samples(Samples samples, const Region& region, bool mirrored, double tolerance) {
  const double largest = largest_of(samples);
  if (!(largest > 1e-290 && largest < 1e290)) return {};
  for (Sample& s : samples) s.value /= largest;
  Values poles = place_poles(samples, tolerance);
  poles.erase(
      std::remove_if(poles.begin(), poles.end(), [&](Complex z) { return region.holds(z); }),
      poles.end());
  PoleFit r = with_poles(poles, samples, mirrored);
  if (!(r.error < 30 * tolerance)) {
    for (int j = 0; j < ring_poles; ++j) {
      poles.push_back(ring_radius * unit_root(2 * j + 1, 2 * Index{ring_poles}));
    }
    PoleFit other = with_poles(poles, samples, mirrored);
    if (!(r.error < 4 * other.error)) r = std::move(other);
  }
  if (!(r.error < worst_fit)) return {};
  r.line = {largest * r.line.slope, largest * r.line.offset};
  for (PoleFit::Pole& p : r.poles) p = {p.at, largest * p.weight, largest * p.mirrored_weight};
  r.error = largest * std::max(r.error, 4 * epsilon);
  return r;
}

}  // namespace

Complex PoleFit::value(Complex z) const {
  const auto over = [](Complex w, Complex d) { return w * std::conj(d) / std::norm(d); };
  Complex sum = line.slope * z + line.offset;
  for (const Pole& p : poles) {
    sum += over(p.weight, z - p.at);
    if (p.mirrored_weight != 0.0) sum += over(p.mirrored_weight, z - std::conj(p.at));
  }
  return sum;
}

PoleFit fit_poles(const ComplexMap& g, const Values& vertices, bool mirrored, double tolerance,
                  const Features& features) {
  // The work is in w = (z - centre) / radius.
  Complex centre = 0;
  double radius = 0;
  for (const Complex z : vertices) centre += z / static_cast<double>(vertices.size());
  if (mirrored) centre.imag(0);
  for (const Complex z : vertices) radius = std::max(radius, std::abs(z - centre));
  if (!(radius > 1e-12 * std::abs(centre))) return {};
  Values corners;
  for (const Complex z : vertices) corners.push_back((z - centre) / radius);
  const Region region(corners);
  const auto sample_at = [&](Complex w) { return Sample{w, g(centre + radius * w)}; };

  Samples samples;
  region.for_each_point(even_samples, 5, [&](Complex w) { samples.push_back(sample_at(w)); });
  for (std::size_t j = 0; j < features.size(); j += 1 + features.size() / added_samples) {
    samples.push_back(sample_at((features[j].z - centre) / radius));
  }
  const double largest = largest_of(samples);
  PoleFit best;
  for (int round = 0; round < most_rounds; ++round) {
    PoleFit r = fit_samples(samples, region, mirrored, tolerance);
    if (r.error == infinity) break;
    const double expected = 10 * r.error;
    Samples missed;
    const auto check_at = [&](Complex w) {
      const Sample s = sample_at(w);
      const double error = std::abs(r.value(w) - s.value);
      r.error = std::isnan(error) ? infinity : std::max(r.error, error);
      if (!(error <= expected)) missed.push_back(s);
    };
    region.for_each_point(even_checks, 61, check_at);
    for (const Feature& feature : features) check_at((feature.z - centre) / radius);
    // Poles cluster at a singularity of g, where the error varies on the scale of their distance
    // from the boundary.
    for (const PoleFit::Pole& p : r.poles) {
      region.for_each_point_near(p.at, check_at);
      if (p.mirrored_weight != 0.0) region.for_each_point_near(std::conj(p.at), check_at);
    }
    if (r.error < best.error) best = std::move(r);
    if (missed.empty()) break;
    for (std::size_t i = 0; i < missed.size(); i += 1 + missed.size() / added_samples) {
      samples.push_back(missed[i]);
    }
  }
  if (!(best.error < worst_fit * largest)) return {};
  best.line = {best.line.slope / radius, best.line.offset - best.line.slope * centre / radius};
  for (PoleFit::Pole& p : best.poles) {
    p = {centre + radius * p.at, radius * p.weight, radius * p.mirrored_weight};
  }
  return best;
}

}  // namespace toepfun
