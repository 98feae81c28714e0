#include "operator/enclosure.hpp"

#include <algorithm>

#include "convolution/simd.hpp"
#include "core/parallel.hpp"
#include "sampling/fft.hpp"

namespace toepfun {
namespace {

using Extents = std::array<double, Enclosure::directions>;

Complex direction(int d) {
  static const auto table = [] {
    std::array<Complex, Enclosure::directions> roots;
    for (int j = 0; j < Enclosure::directions; ++j) roots[j] = unit_root(j, Enclosure::directions);
    return roots;
  }();
  return table[d];
}

double along(Complex direction, Complex z) {
  return direction.real() * z.real() + direction.imag() * z.imag();
}

// Widens the extents to take in the values, or their conjugates for sign = -1.
void widen(Extents& extents, Span values, double sign) {
  if (values.size == 0) return;
  if (values.real) {
    const auto [low, high] = std::minmax_element(values.data, values.data + values.size);
    for (int d = 0; d < Enclosure::directions; ++d) {
      extents[d] = std::max({extents[d], along(direction(d), *low), along(direction(d), *high)});
    }
    return;
  }
  // Four axes at a time, both ways along each, over a stretch of values that stays in cache.
  constexpr int half = Enclosure::directions / 2;
  constexpr Index stretch = 1024;
  std::array<double, half> c{}, s{}, low{};
  for (int d = 0; d < half; ++d) {
    c[d] = direction(d).real();
    s[d] = sign * direction(d).imag();
    low[d] = -extents[half + d];
  }
  vectorised([&] {
    for (Index first = 0; first < values.size; first += stretch) {
      for (int d = 0; d < half; d += 4) {
        const Lanes cs = load_lanes(&c[d]), ss = load_lanes(&s[d]);
        Lanes least = load_lanes(&low[d]), most = load_lanes(&extents[d]);
        for (Index i = first; i < std::min(first + stretch, values.size); ++i) {
          const Lanes value = cs * values.data[2 * i] + ss * values.data[2 * i + 1];
          least = value < least ? value : least;
          most = value > most ? value : most;
        }
        store_lanes(&low[d], least);
        store_lanes(&extents[d], most);
      }
    }
  });
  for (int d = 0; d < half; ++d) extents[half + d] = -low[d];
}

// Estimates the maximum of a smooth periodic function from fine samples. At each local maximum it
// takes the top of the parabola through three samples, plus a margin from the third differences.
double peak_of(const std::vector<Complex>& samples, Complex direction) {
  const auto count = static_cast<Index>(samples.size());
  const auto at = [&](Index j) { return along(direction, samples[j & (count - 1)]); };
  double best = at(0), left = at(-1), middle = at(0);
  for (Index j = 0; j < count; ++j) {
    const double right = at(j + 1);
    const double bend = (middle - left) + (middle - right);
    if (middle >= left && middle >= right && bend > 0) {
      const double third = std::abs(at(j + 2) - 3 * right + 3 * middle - left) +
                           std::abs(at(j - 2) - 3 * left + 3 * middle - right);
      best = std::max(best, middle + (right - left) / bend * (right - left) / 8 + third / 16);
    }
    left = middle;
    middle = right;
  }
  return best;
}

}  // namespace

Enclosure::Enclosure(const std::function<double(Complex)>& support, bool real) : real_(real) {
  const double low = real ? -support(-1) : 0, high = real ? support(1) : 0;
  for (int d = 0; d < directions; ++d) {
    extent_[d] = real ? std::max(along(direction(d), low), along(direction(d), high))
                      : support(direction(d));
  }
}

Enclosure::Enclosure(MPI_Comm comm, Span values, Span mirrored) : Enclosure(values.real) {
  widen(extent_, values, 1);
  widen(extent_, mirrored, -1);
  join(comm);
}

void Enclosure::take_in(Span points, bool mirrored) {
  widen(extent_, points, 1);
  if (mirrored && !points.real) widen(extent_, points, -1);
}

// An interval drops the imaginary parts that rounding has left.
void Enclosure::join(MPI_Comm comm) {
  reduce_in_place(comm, extent_.data(), directions, MPI_MAX);
  if (real_) *this = {[&](Complex end) { return extent_[end == 1.0 ? 0 : directions / 2]; }, true};
}

Enclosure::Enclosure(const std::vector<Complex>& samples, bool real)
    : Enclosure([&](Complex direction) { return peak_of(samples, direction); }, real) {}

void Enclosure::intersect(const Enclosure& other) {
  for (int d = 0; d < directions; ++d) extent_[d] = std::min(extent_[d], other.extent_[d]);
}

std::vector<Complex> Enclosure::vertices() const {
  if (real_) return {lower().real(), upper().real()};
  // Sides d and d + 1 meet at the distance `offset` along side d from the foot of its normal.
  const Complex turn = direction(1);
  std::vector<Complex> points;
  for (int d = 0; d < directions; ++d) {
    const double offset = (extent_[(d + 1) % directions] - extent_[d] * turn.real()) / turn.imag();
    const Complex z = direction(d) * Complex(extent_[d], offset);
    points.emplace_back(std::max(lower().real(), std::min(z.real(), upper().real())),
                        std::max(lower().imag(), std::min(z.imag(), upper().imag())));
  }
  return points;
}

double Enclosure::radius() const { return *std::max_element(extent_.begin(), extent_.end()); }

double Enclosure::growth(Complex rate) const {
  double most = -infinity;
  for (const Complex z : vertices()) most = std::max(most, (rate * z).real());
  return most;
}

}  // namespace toepfun
