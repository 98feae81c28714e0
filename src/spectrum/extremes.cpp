// The eigenvalues of G are the g(lambda). So those with the least key, such as Re g or -|g|, belong
// to eigenvalues of A at the ends of its spectrum or next to a local minimum of the key. The minima
// are visited from the lowest on, for as long as one could still improve the list.
#include "spectrum/extremes.hpp"

#include <algorithm>

#include "operator/features.hpp"
#include "petsc/mat/function_mat.hpp"
#include "spectrum/neighbours.hpp"

namespace toepfun::spectrum {
namespace {

constexpr int most_visits = 32, even_samples = 1 << 15;

using Key = double (*)(Complex);
double least_real(Complex w) { return w.real(); }
double greatest_real(Complex w) { return -w.real(); }
double least_modulus(Complex w) { return std::abs(w); }
double greatest_modulus(Complex w) { return -std::abs(w); }

// The points of g's features, equally spaced points, and points that cluster at the ends and at 0.
std::vector<double> sample_points(double low, double high, const Features& features) {
  std::vector<double> points{low, high};
  for (const Feature& feature : features) points.push_back(std::clamp(feature.z.real(), low, high));
  for (int j = 0; j < even_samples; ++j) {
    points.push_back(low + (j + 0.381966) / even_samples * (high - low));
  }
  for (int j = 1; j < 16 * 50; ++j) {
    const double step = (high - low) * std::exp2(-j / 16.0);
    for (const double z : {low + step, high - step, step, -step}) {
      if (z > low && z < high) points.push_back(z);
    }
  }
  std::sort(points.begin(), points.end());
  points.erase(std::unique(points.begin(), points.end()), points.end());
  return points;
}

class ExtremeSearch {
 public:
  ExtremeSearch(Mat A, ScalarFunction g, Features features, const SlepcOptions& options,
                StudiedOperator& op)
      : neighbours_(A, options, op),
        g_(std::move(g)),
        features_(std::move(features)),
        count_(options.count) {}

  bool find_ends(const Enclosure& range, Index n) {
    const double margin = neighbours_.margin();
    const double low = range.lower().real() - margin, high = range.upper().real() + margin;
    if (!visit({low, 1, count_, low, high}) || !visit({high, -1, count_, high, low})) return false;
    for (const Eigenvalue& e : known_) {
      low_ = std::min(low_, e.value.real());
      high_ = std::max(high_, e.value.real());
    }
    offset_ = 1e-3 * (high_ - low_) / static_cast<double>(n);
    return true;
  }

  // Makes sure that the `count` eigenvalues with the least key are known, to the tolerance.
  bool find_least(Key key, PetscInt count) {
    int visits = 0;
    for (const auto& [least, z] : minima(key)) {
      const std::vector<std::size_t> best = least_by(key, count);
      const Complex last = image(known_[best.back()]).value;
      const double slack = neighbours_.tolerance() * std::abs(last) + epsilon * largest_;
      if (best.size() == static_cast<std::size_t>(count) && least >= key(last) - slack) break;
      const double room = neighbours_.margin();
      if (z - low_ <= room || high_ - z <= room) continue;
      // Symmetry often puts an eigenvalue on the minimum itself, where no solve could be made.
      const double start = z + std::min(std::max(offset_, room), (high_ - z) / 2);
      if (++visits > most_visits) return false;
      if (!visit({start, 1, count, start, high_}) || !visit({start, -1, count, z, low_}))
        return false;
    }
    return true;
  }

  // The indices in known_ of the `count` eigenvalues with the least keys, sorted by key.
  std::vector<std::size_t> least_by(Key key, PetscInt count) const {
    std::vector<std::pair<double, std::size_t>> order;
    for (std::size_t j = 0; j < known_.size(); ++j) {
      order.emplace_back(key(image(known_[j]).value), j);
    }
    std::sort(order.begin(), order.end());
    std::vector<std::size_t> places(std::min<std::size_t>(count, order.size()));
    for (std::size_t j = 0; j < places.size(); ++j) places[j] = order[j].second;
    return places;
  }

  Eigenvalue eigenvalue(std::size_t place) const { return image(known_[place]); }

 private:
  Complex value(double z) const { return g_.real ? g_.value(z).real() : g_.value(z); }

  Eigenvalue image(const Eigenvalue& e) const {
    const double z = e.value.real();
    const Complex w = value(z);
    return {w, std::max(std::abs(value(z - e.error) - w), std::abs(value(z + e.error) - w))};
  }

  // Adds the eigenvalues that a walk finds. Each known one is matched with at most one of them, so
  // that multiplicities are kept.
  bool visit(const Walk& walk) {
    const std::optional<Eigenvalues> found = neighbours_.along(walk);
    if (!found) return false;
    Eigenvalues unmatched = known_;
    for (const Eigenvalue& e : *found) {
      if (!std::isfinite(image(e).error)) return false;
      const auto gap = [&](const Eigenvalue& other) {
        return std::abs(other.value - e.value) - other.error - e.error;
      };
      const auto nearest =
          std::min_element(unmatched.begin(), unmatched.end(),
                           [&](const auto& a, const auto& b) { return gap(a) < gap(b); });
      if (nearest != unmatched.end() && gap(*nearest) <= neighbours_.margin() / 64) {
        unmatched.erase(nearest);
      } else {
        known_.push_back(e);
      }
    }
    return true;
  }

  // The local minima of the key between the ends, as (key, z), in ascending order of key.
  std::vector<std::pair<double, double>> minima(Key key) {
    const auto at = [&](double z) {
      const Complex w = value(z);
      return is_finite(w) ? key(w) : -infinity;
    };
    for (const Eigenvalue& e : known_) largest_ = std::max(largest_, std::abs(image(e).value));
    const std::vector<double> points = sample_points(low_, high_, features_);
    std::vector<double> keys(points.size());
    std::transform(points.begin(), points.end(), keys.begin(), at);
    std::vector<std::pair<double, double>> found;
    for (std::size_t j = 1; j + 1 < points.size(); ++j) {
      if (!(keys[j] < keys[j - 1] && keys[j] <= keys[j + 1])) continue;
      double z = points[j], least = keys[j];
      double step = std::max(z - points[j - 1], points[j + 1] - z);
      for (int halving = 0; halving < 48; ++halving) {
        step /= 2;
        for (const double other : {std::max(z - step, low_), std::min(z + step, high_)}) {
          if (const double k = at(other); k < least) std::tie(least, z) = std::pair(k, other);
        }
      }
      found.emplace_back(least, z);
    }
    std::sort(found.begin(), found.end());
    return found;
  }

  Neighbours neighbours_;
  ScalarFunction g_;
  Features features_;
  PetscInt count_;
  double low_ = infinity, high_ = -infinity, offset_ = 0, largest_ = 0;
  Eigenvalues known_;  // of A
};

}  // namespace

std::optional<Extremes> find_extremes(StudiedOperator& op, const SlepcOptions& options,
                                      bool singular_values) {
  const FunctionMat* function = find_function_mat(op.matrix());
  Mat M = function ? function->operator_handle() : op.matrix();
  if (op.preconditioned() || !has_type(M, MATTOEPLITZ)) return std::nullopt;
  const std::shared_ptr<Operator> A = operator_mat(M).get();
  // The eigensolver squares entries as large as 1 / (epsilon |A|).
  const bool in_range = std::abs(std::log10(A->enclosure().radius())) < 100;
  if (!A->hermitian() || A->is_diagonal() || !in_range ||
      4 * Index{options.count} > A->unknowns()) {
    return std::nullopt;
  }
  const ScalarFunction g = function ? function->function() : affine_function({1, 0});
  ExtremeSearch search(M, g, features_on(*A, g), options, op);
  if (!search.find_ends(A->enclosure(), A->unknowns())) return std::nullopt;

  std::vector<Key> keys{least_real, greatest_real};
  if (!op.hermitian()) keys.insert(keys.end(), {least_modulus, greatest_modulus});
  for (const Key key : keys) {
    if (!search.find_least(key, options.count)) return std::nullopt;
  }
  std::vector<std::size_t> places;
  for (const Key key : keys) {
    for (const std::size_t j : search.least_by(key, options.count)) {
      if (std::find(places.begin(), places.end(), j) == places.end()) places.push_back(j);
    }
  }
  Extremes extremes;
  for (const std::size_t j : places) extremes.values.push_back(search.eigenvalue(j));

  // G is normal, so its singular values are the moduli.
  const auto modulus = [&](Key key) {
    return std::abs(search.eigenvalue(search.least_by(key, 1).front()).value);
  };
  const bool settled = singular_values && (!op.hermitian() || search.find_least(least_modulus, 1));
  extremes.singular = {modulus(least_modulus), modulus(greatest_modulus), settled};
  return extremes;
}

}  // namespace toepfun::spectrum
