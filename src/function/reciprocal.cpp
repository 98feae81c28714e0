// h = prod_j ((z - z_j) / length) / g. Near a zero that quotient is 0/0, so there h is summed from
// its Taylor series, whose coefficients come from a circle that keeps away from the zero.
#include <algorithm>

#include "dense/factors.hpp"
#include "formula/operations.hpp"
#include "function/branches.hpp"
#include "function/named_functions.hpp"
#include "function/patch.hpp"

namespace toepfun {
namespace {

// Whether the series agrees with the quotient on a spiral towards the centre, as far as the
// quotient has correct digits. An inaccurate zero leaves a pole of h near the centre, which does
// not show on a wide circle.
bool holds_inside(const ComplexMap& h, const TaylorPatch& patch, double length, int multiplicity) {
  const double scale = std::max(length, std::abs(patch.centre));
  for (Complex w = std::polar(0.6 * patch.radius, 1.0);; w *= Complex(0.1, 0.2)) {
    const double noise = 1e3 * epsilon * std::pow(scale / std::abs(w), multiplicity);
    if (noise > 1e-2) return true;
    const double misfit = std::abs(patch(patch.centre + w) - h(patch.centre + w));
    if (misfit > (noise + 1e3 * patch.error) * std::abs(patch.c[0])) return false;
  }
}

// The patch from the largest circle on which h is analytic and at most 3 times its mean, or failing
// that, the most accurate patch.
std::optional<TaylorPatch> patch_at(const ComplexMap& h, Complex zero, double length,
                                    int multiplicity) {
  std::optional<TaylorPatch> best;
  Contour circle{zero, std::max(length, std::abs(zero))};
  for (int attempt = 0; attempt < 60; ++attempt, circle.radius /= 1.6) {
    Expansion series = expand(h, circle, 128);
    if (series.peak == infinity) continue;
    const double size = std::abs(series.coefficients[0]);
    const double error = std::max({series.tail, series.defect, epsilon * series.peak}) / size;
    const bool good = series.analytic() && series.peak <= 3 * size;
    if (!good && !(error < (best ? best->error : 1e-6))) continue;
    TaylorPatch patch{zero, circle.radius, std::move(series.coefficients), error};
    if (!holds_inside(h, patch, length, multiplicity)) continue;
    best = std::move(patch);
    if (good) break;
  }
  if (best) best->compare_with(h);
  return best;
}

std::optional<ScalarFunction> closed_form(const ScalarFunction& g,
                                          const std::vector<Complex>& zeros, double length) {
  if (g.affine && g.affine->slope != 0.0 && zeros.size() == 1) {
    return affine_function({0, over(1, length * g.affine->slope)});
  }
  if (!zeros.empty()) return std::nullopt;
  if (g.reciprocal) return g.reciprocal();
  const std::optional<ScalarFunction> exp = named_function("exp");
  if (g.exponentials.size() != 1 || !exp) return std::nullopt;
  const Exponential term = g.exponentials[0];
  ScalarFunction h =
      with_value_mapped(with_argument_scaled(*exp, -term.rate), {over(1, term.weight), 0});
  h.name = "1/(" + g.name + ")";
  return h;
}

}  // namespace

ScalarFunction deflated_reciprocal(const ScalarFunction& g, const std::vector<Complex>& zeros,
                                   double length) {
  if (auto h = closed_form(g, zeros, length)) return *h;
  ScalarFunction h;
  h.name = (zeros.empty() ? "1/(" : "deflated 1/(") + g.name + ")";
  h.features = g.features;
  h.real = g.real && std::all_of(zeros.begin(), zeros.end(), [&](Complex z) {
             return std::count(zeros.begin(), zeros.end(), z) ==
                    std::count(zeros.begin(), zeros.end(), std::conj(z));
           });
  const ComplexMap quotient = [value = g.value, zeros, length, real = h.real](Complex z) {
    Complex product = 1;
    for (const Complex zero : zeros) product *= (z - zero) / length;
    return over(real && z.imag() == 0 ? product.real() : product, value(z));
  };
  std::vector<TaylorPatch> patches;
  for (auto zero = zeros.begin(); zero != zeros.end(); ++zero) {
    if (std::find(zeros.begin(), zero, *zero) != zero) continue;
    const auto multiplicity = static_cast<int>(std::count(zero, zeros.end(), *zero));
    auto patch = patch_at(quotient, *zero, length, multiplicity);
    if (patch) patches.push_back(std::move(*patch));
  }
  h.value = [quotient, patches, real = h.real](Complex z) {
    for (const TaylorPatch& patch : patches) {
      if (!(std::norm((z - patch.centre) / patch.radius) < 0.5)) continue;
      const Complex sum = patch.value_or_series(z, quotient(z));
      return real && z.imag() == 0 ? sum.real() : sum;
    }
    return quotient(z);
  };
  if (!zeros.empty()) return h;
  if (g.of_matrix) {
    // The inverse of g(H) has only the digits that its condition leaves.
    h.of_matrix = [of_matrix = g.of_matrix, general = h](const DenseMatrix& H) {
      const DenseMatrix G = of_matrix(H);
      DenseMatrix F = inverse(G);
      return frobenius_norm(G) * frobenius_norm(F) < 1e8 ? F : function_of_matrix(general, H);
    };
  }
  h.continued = [value = g.value, continued = g.continued](Complex z, Branches& branches) {
    const Complex divisor = continued ? continued(z, branches) : value(z);
    branches.follow(divisor, false);
    return over(1, divisor);
  };
  return h;
}

}  // namespace toepfun
