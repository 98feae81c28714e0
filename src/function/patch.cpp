#include "function/patch.hpp"

#include <algorithm>

namespace toepfun {
namespace {

constexpr double widest = 0x1p+48, narrowest = 0x1p-48;

std::optional<TaylorPatch> patch_from(const Expansion& series, const Contour& circle) {
  const double noise = std::max({series.tail, series.defect, epsilon / 4 * series.peak});
  TaylorPatch patch{circle.centre, circle.radius, series.coefficients};
  std::vector<Complex>& c = patch.c;
  const auto leading =
      std::find_if(c.begin(), c.end(), [&](Complex a) { return magnitude(a) > 16 * noise; });
  if (leading == c.end()) return std::nullopt;
  std::fill(c.begin(), leading, 0.0);
  patch.error = noise / std::abs(*leading);
  while (magnitude(c.back()) <= epsilon / 8 * series.peak) c.pop_back();
  if (std::all_of(c.begin(), c.end(), [&](Complex a) { return std::abs(a.imag()) <= 4 * noise; })) {
    for (Complex& a : c) a = a.real();
  }
  return patch;
}

// The widest circle inside the patch on which f is plainly not analytic.
std::optional<Expansion> first_flaw(const ComplexMap& f, const TaylorPatch& patch) {
  for (double radius = patch.radius / 4; radius > narrowest * narrowest; radius /= 4) {
    Expansion series = expand(f, {patch.centre, radius}, 128);
    if (!(series.defect < 1e-12 * series.peak)) return series;
  }
  return std::nullopt;
}

}  // namespace

Complex TaylorPatch::operator()(Complex z) const {
  const Complex w = (z - centre) / radius;
  Complex sum = 0;
  for (auto a = c.rbegin(); a != c.rend(); ++a) sum = sum * w + *a;
  return sum;
}

void TaylorPatch::compare_with(const ComplexMap& f) {
  for (Complex w = std::polar(0.8 * radius, 1.0); std::abs(w) > narrowest * radius;
       w *= Complex(-0.5, 0.45)) {
    const Complex sum = (*this)(centre + w);
    cancellation_radius = 2 * std::abs(w);
    if (!(std::abs(f(centre + w) - sum) <= 1e-12 * std::abs(sum))) return;
  }
}

Complex TaylorPatch::value_or_series(Complex z, Complex value) const {
  const Complex sum = (*this)(z);
  const bool differs = is_finite(value) && magnitude(value - sum) > 1e-9 * magnitude(sum);
  return differs && std::abs(z - centre) > cancellation_radius ? value : sum;
}

std::optional<TaylorPatch> find_patch(const ComplexMap& f, Complex centre,
                                      const std::function<bool(const TaylorPatch&)>& fits_inside) {
  std::optional<TaylorPatch> best;
  const double least = std::max(narrowest, 1e-6 * std::abs(centre));
  for (Contour circle{centre, widest}; circle.radius > least; circle.radius /= 2) {
    // Most circles are plainly unfit, and a few samples show it.
    Expansion series = expand(f, circle, 64);
    if (!(series.defect < 1e-3 * series.peak)) continue;
    if (!series.resolved()) series = expand(f, circle, 256);
    std::optional<TaylorPatch> patch = patch_from(series, circle);
    if (best && patch && patch->error > 100 * best->error) break;
    if (!patch || patch->error >= (best ? best->error : 1e-11) || !fits_inside(*patch)) continue;
    best = std::move(patch);
    if (best->error <= epsilon) break;
  }
  if (best) best->compare_with(f);
  return best;
}

ComplexMap patched_at_zero(const ComplexMap& f) {
  const Complex given = f(0);
  if (std::isinf(given.real()) || std::isinf(given.imag())) return f;
  bool needed = !is_finite(given);
  const auto patch = find_patch(f, 0, [&](const TaylorPatch& candidate) {
    const Complex limit = candidate(0);
    if (std::abs(limit - given) > 100 * candidate.error * std::abs(limit)) return false;
    const std::optional<Expansion> flaw = first_flaw(f, candidate);
    needed = flaw || !is_finite(given);
    return !flaw || is_noise(*flaw);
  });
  if (!patch || !needed) return f;
  return [f, patch = *patch](Complex z) {
    return patch.covers(z) ? patch.value_or_series(z, f(z)) : f(z);
  };
}

}  // namespace toepfun
