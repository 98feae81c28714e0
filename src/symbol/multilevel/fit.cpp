// The patch with the largest error is cut in two, again and again. A singular point then costs a
// few patches for each halving of the distance, and a jump along an axis one cut.
#include <algorithm>
#include <set>

#include "core/error.hpp"
#include "symbol/multilevel/patch.hpp"

namespace toepfun {
namespace {

// The target error, as a share of the mean of |f|. It is relaxed from best_error to fair_error as
// the number of patches grows.
constexpr double best_error = 1e-14, fair_error = 1e-11;

// The symbol is refused if ridges that the patches miss hold more than this share of the mean of
// |f|.
constexpr double most_missed = 1e-4;

// These keep a symbol that cannot be resolved to seconds and tens of megabytes.
constexpr std::size_t most_patches = 8000, most_coefficients = 5000000, most_intervals = 1500;
constexpr double most_samples = 4e7;

LatticePoint centre_of(const Box& box) {
  LatticePoint theta;
  for (int l = 0; l < variables; ++l) {
    theta[l] = std::round(pi * (box[l].first + box[l].second) / 2 * 1e6) / 1e6;
  }
  return theta;
}

double volume_of(const Box& box) {
  double volume = 1;
  for (const auto& [a, b] : box) volume *= b - a;
  return volume;
}

class PatchFitter {
 public:
  PatchFitter(const LatticeSymbol& f, const std::function<std::string(const LatticePoint&)>& name)
      : f_(f), name_(name) {}

  PatchFit run() {
    const Box whole = {{{0, 1}, {0, 1}, {0, 1}}};
    const double samples =
        static_cast<double>(nodes_of(whole, f_.used).size() << __builtin_popcount(f_.unknown));
    const double little_work = f_.used == 7 ? 100 : 500;
    const Patch rough = finite(make_patch(f_, whole, infinity));
    add(finite(make_patch(f_, whole, rough.mass > 0 ? rough.mass : rough.error)), 0);
    for (double made = 1; made * samples * f_.cost < most_samples; made += 2) {
      const ErrorSummary now = sum_errors();
      const double sought =
          std::clamp(best_error * std::pow(made / little_work, 4), best_error, fair_error);
      if (now.open_error <= sought * fit_.mean || fit_.patches.size() >= most_patches ||
          coefficients_ >= most_coefficients || intervals_.size() >= most_intervals) {
        break;
      }
      cut(now.next);
    }
    const std::size_t worst = sum_errors().worst;
    fit_.worst = centre_of(fit_.patches[worst].box);
    fit_.bounded = fit_.peak <= 1.5 * peaks_[peaks_.size() / 16];
    if (!fit_.bounded && diverges(worst)) {
      throw InputError("the symbol is not integrable, or grows too fast to be followed, near " +
                       name_(fit_.worst));
    }
    if (!fit_.is_accurate()) look_for_ridges();
    drop_rounding();
    std::sort(fit_.patches.begin(), fit_.patches.end(),
              [](auto& p, auto& q) { return p.box < q.box; });
    return std::move(fit_);
  }

 private:
  struct ErrorSummary {
    // The indices of the patch with the largest error, and of the worst that a cut would improve.
    std::size_t worst = 0, next = 0;
    double open_error = 0;
  };

  ErrorSummary sum_errors() {
    ErrorSummary found;
    fit_.mean = fit_.error = 0;
    double largest = 0;
    for (std::size_t j = 0; j < fit_.patches.size(); ++j) {
      const Patch& patch = fit_.patches[j];
      fit_.mean += patch.mass;
      fit_.error += patch.error;
      if (patch.error > fit_.patches[found.worst].error) found.worst = j;
      if (patch.axis < 0) continue;
      found.open_error += patch.error;
      if (patch.error > largest) found.next = j;
      largest = std::max(largest, patch.error);
    }
    return found;
  }

  Patch finite(Patch patch) const {
    if (patch.fault) throw InputError("the symbol is not finite at " + name_(*patch.fault));
    return patch;
  }

  static std::size_t coefficients_in(const Patch& patch) {
    std::size_t count = 0;
    for (const Tensor& part : patch.legendre) count += part.values.size();
    return count;
  }

  void add(Patch patch, double ancestor_error) {
    fit_.peak = std::max(fit_.peak, patch.peak);
    peaks_.push_back(fit_.peak);
    coefficients_ += coefficients_in(patch);
    intervals_.insert(patch.box[0]);
    ancestor_errors_.push_back(volume_of(patch.box) > 0x1p-20 ? patch.error : ancestor_error);
    fit_.patches.push_back(std::move(patch));
  }

  // Cuts at a jump or kink if both of the patch's lines have it at the same place, and otherwise in
  // the middle.
  double place_of_cut(const Patch& patch) const {
    const Interval range = patch.box[patch.axis];
    const double middle = (range.first + range.second) / 2;
    const bool one_line = f_.used == 1U << patch.axis;
    if (patch.lines[0] == patch.lines[1] && !one_line) return middle;
    const std::optional<double> first = find_break(f_, patch.lines[0], patch.axis, range);
    if (!first) return middle;
    const std::optional<double> second = find_break(f_, patch.lines[1], patch.axis, range);
    return second && std::abs(*first - *second) <= 1e-6 * (range.second - range.first) ? *first
                                                                                       : middle;
  }

  // Close to a singular point, f may overflow, or be lost to rounding.
  void cut(std::size_t j) {
    Patch& patch = fit_.patches[j];
    const auto [a, b] = patch.box[patch.axis];
    const double place = b - a > 0x1p-43 * b && b > 1e-80 ? place_of_cut(patch) : a;
    Box left = patch.box, right = patch.box;
    left[patch.axis].second = right[patch.axis].first = place;
    patch.axis = -1;
    if (place == a) return;
    std::array halves = {make_patch(f_, left, fit_.mean), make_patch(f_, right, fit_.mean)};
    if ((halves[0].fault || halves[1].fault) && b - a < 0x1p-16) return;
    const double ancestor_error = ancestor_errors_[j];
    coefficients_ -= coefficients_in(patch);
    std::swap(patch, fit_.patches.back());
    std::swap(ancestor_errors_[j], ancestor_errors_.back());
    fit_.patches.pop_back();
    ancestor_errors_.pop_back();
    for (Patch& half : halves) add(finite(std::move(half)), ancestor_error);
  }

  // The error round a point where f is integrable shrinks with the patch.
  bool diverges(std::size_t j) const {
    const Patch& patch = fit_.patches[j];
    return patch.error > 1e-5 * fit_.mean ||
           (volume_of(patch.box) < 0x1p-40 && patch.error > 0.1 * ancestor_errors_[j] &&
            !fit_.is_accurate());
  }

  // A patch is compared with the probes only once it fits its own nodes well. So the patches that
  // are still unresolved when the work limit is reached may hide a ridge, and the largest of them
  // are probed here. A miss counts as a ridge only if it far exceeds the |f| seen so far, which a
  // jump does not.
  void look_for_ridges() {
    constexpr std::size_t most_probed = 32;
    std::vector<const Patch*> by_size;
    for (const Patch& patch : fit_.patches) by_size.push_back(&patch);
    std::stable_sort(by_size.begin(), by_size.end(), [](const Patch* p, const Patch* q) {
      return volume_of(p->box) > volume_of(q->box);
    });
    std::vector<std::pair<const Patch*, Miss>> misses;
    double height = 0;
    for (auto p = by_size.begin(); p != by_size.end() && misses.size() < most_probed; ++p) {
      height = std::max(height, (*p)->peak);
      if ((*p)->axis >= 0) misses.emplace_back(*p, miss_of(f_, **p, fit_.mean));
    }
    double in_ridges = 0;
    for (const auto& [patch, miss] : misses) {
      const double left_out = volume_of(patch->box) * miss.mean;
      fit_.error += std::max(0.0, left_out - patch->error);
      if (miss.size > 4 * height) in_ridges += left_out;
      if (in_ridges <= most_missed * fit_.mean) continue;
      throw InputError(
          "the symbol has a ridge near " + name_(centre_of(patch->box)) +
          ", up to signs, that is too narrow to be followed: give -coefficient instead");
    }
  }

  void drop_rounding() {
    for (int c = 0; c < components; ++c) {
      double mass = 0;
      for (const Patch& patch : fit_.patches) mass += patch.masses[c];
      if (mass > 4 * epsilon * fit_.mean) continue;
      for (Patch& patch : fit_.patches) patch.legendre[c] = {};
    }
  }

  const LatticeSymbol& f_;
  const std::function<std::string(const LatticePoint&)>& name_;
  PatchFit fit_;
  std::vector<double>
      ancestor_errors_;           // by patch, the error of its last ancestor that was not tiny
  std::vector<double> peaks_;     // of |f|, as the patches were made
  std::set<Interval> intervals_;  // in the first variable; each costs a pass over all lags
  std::size_t coefficients_ = 0;
};

}  // namespace

bool PatchFit::holds(int component) const {
  return std::any_of(patches.begin(), patches.end(),
                     [&](const Patch& patch) { return !patch.legendre[component].values.empty(); });
}

PatchFit fit_patches(const LatticeSymbol& f,
                     const std::function<std::string(const LatticePoint&)>& name) {
  return PatchFitter(f, name).run();
}

}  // namespace toepfun
