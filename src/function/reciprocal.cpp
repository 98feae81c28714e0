// h = prod_j ((z - z_j) / length) / g. Near a zero that quotient is 0/0, so there h is summed from
// its Taylor series, whose coefficients come from a circle that keeps away from the zero.
#include <algorithm>

#include "dense/lu.hpp"
#include "formula/operations.hpp"
#include "function/branches.hpp"
#include "function/named_functions.hpp"
#include "function/scalar_function.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

struct Patch {
  Contour circle;
  std::vector<Complex> taylor;  // in (z - centre) / radius
};

Complex sum_at(const std::vector<Complex>& taylor, Complex w) {
  Complex sum = 0;
  for (auto c = taylor.rbegin(); c != taylor.rend(); ++c) sum = sum * w + *c;
  return sum;
}

// Whether the series agrees with the quotient inside its circle, for as long as that has digits. A
// wide circle does not show a pole of h near its centre, which a misplaced zero leaves there.
bool holds_inside(const ComplexMap& h, const Contour& circle, const std::vector<Complex>& taylor,
                  double error, double length, int multiplicity) {
  const double scale = std::max(length, std::abs(circle.centre));
  for (Complex w = std::polar(0.6, 1.0);; w *= Complex(0.1, 0.2)) {
    const double noise =
        1e3 * epsilon * std::pow(scale / std::abs(w * circle.radius), multiplicity);
    if (noise > 1e-2) return true;
    const Complex sum = sum_at(taylor, w), quotient = h(circle.centre + circle.radius * w);
    if (std::abs(sum - quotient) > (noise + 1e3 * error) * std::abs(taylor[0])) return false;
  }
}

// The largest circle on which h is analytic and of even size; failing that, the most accurate.
std::optional<Patch> patch_at(const ComplexMap& h, Complex zero, double length, int multiplicity) {
  std::optional<Patch> best;
  double least_error = 1e-6;
  Contour circle{zero, std::max(length, std::abs(zero))};
  for (int attempt = 0; attempt < 60; ++attempt, circle.radius /= 1.6) {
    Expansion series = expand(h, circle, 128);
    if (series.peak == infinity) continue;
    const double size = std::abs(series.coefficients[0]);
    const double error = std::max({series.tail, series.defect, epsilon * series.peak}) / size;
    const bool good = series.analytic() && series.peak <= 3 * size;
    if (!good && !(error < least_error)) continue;
    if (!holds_inside(h, circle, series.coefficients, error, length, multiplicity)) continue;
    least_error = error;
    best = Patch{circle, std::move(series.coefficients)};
    if (good) break;
  }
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
  h.real = g.real && std::all_of(zeros.begin(), zeros.end(), [&](Complex z) {
             return std::count(zeros.begin(), zeros.end(), z) ==
                    std::count(zeros.begin(), zeros.end(), std::conj(z));
           });
  const ComplexMap quotient = [value = g.value, zeros, length, real = h.real](Complex z) {
    Complex product = 1;
    for (const Complex zero : zeros) product *= (z - zero) / length;
    return over(real && z.imag() == 0 ? product.real() : product, value(z));
  };
  std::vector<Patch> patches;
  for (auto zero = zeros.begin(); zero != zeros.end(); ++zero) {
    if (std::find(zeros.begin(), zero, *zero) != zero) continue;
    const auto multiplicity = static_cast<int>(std::count(zero, zeros.end(), *zero));
    auto patch = patch_at(quotient, *zero, length, multiplicity);
    if (patch) patches.push_back(std::move(*patch));
  }
  h.value = [quotient, patches, real = h.real](Complex z) {
    for (const Patch& patch : patches) {
      const Complex w = (z - patch.circle.centre) / patch.circle.radius;
      if (!(std::norm(w) < 0.5)) continue;
      const Complex sum = sum_at(patch.taylor, w);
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
