#include "function/terms.hpp"

#include <algorithm>

#include "core/options.hpp"
#include "formula/evaluator.hpp"
#include "function/form.hpp"
#include "function/named_functions.hpp"

namespace toepfun {
namespace {

constexpr std::size_t most_terms = 8, most_steps = 64;

// The factors stay formulas, so that each gets all that make_function() can find out.
struct WrittenTerm {
  Complex rate;
  std::string factor;
};
using Sum = std::vector<WrittenTerm>;

struct WrittenPart {
  std::string text;
  Sum sum;
  Sum summands;  // as they were written, with the rate 0
};

std::string written(Complex z) { return format("(%.17g%+.17g*i)", z.real(), z.imag()); }

std::string written(Op code, const std::vector<std::string>& a) {
  if (code == Op::negate) return "(-" + a[0] + ")";
  if (code == Op::pow) return "(" + a[0] + "^" + a[1] + ")";
  const std::string name(operation_of(code).name);
  if (name.size() == 1) return "(" + a[0] + name + a[1] + ")";
  std::string text;
  for (const std::string& argument : a) text += (text.empty() ? "" : ",") + argument;
  return name + "(" + text + ")";
}

void add(Sum& sum, Complex rate, const std::string& factor) {
  for (WrittenTerm& term : sum) {
    if (term.rate != rate) continue;
    term.factor = written(Op::add, {term.factor, factor});
    return;
  }
  sum.push_back({rate, factor});
}

std::optional<Affine> line_of(const std::string& text) {
  const Form form = form_of(Expression(text, "z"), text);
  return form.base == "identity" ? std::optional(form.outer) : std::nullopt;
}

// Empty if the operation cannot be taken term by term.
Sum sum_for(Op code, const WrittenPart* a) {
  Sum sum;
  if (code == Op::add || code == Op::subtract) sum = a[0].sum;
  if (code == Op::add || code == Op::subtract || code == Op::negate) {
    for (const auto& [rate, h] : a[code == Op::negate ? 0 : 1].sum) {
      add(sum, rate, code == Op::add ? h : written(Op::negate, {h}));
    }
  } else if (code == Op::multiply || (code == Op::divide && a[1].sum.size() == 1)) {
    for (const auto& [r, f] : a[0].sum) {
      for (const auto& [s, h] : a[1].sum) {
        add(sum, code == Op::multiply ? r + s : r - s, written(code, {f, h}));
      }
    }
  } else if (code == Op::pow && a[0].sum.size() == 1) {
    const std::optional<Affine> p = line_of(a[1].text);
    if (!p || p->slope != 0.0 || p->offset != std::round(p->offset.real())) return {};
    add(sum, p->offset.real() * a[0].sum[0].rate, written(code, {a[0].sum[0].factor, a[1].text}));
  } else if (const auto g = named_function(std::string(operation_of(code).name))) {
    const std::optional<Affine> line = line_of(a[0].text);
    if (!line) return {};
    for (const auto [weight, rate] : g->exponentials) {
      add(sum, times(rate, line->slope), written(weight * std::exp(rate * line->offset)));
    }
  }
  return sum;
}

// Empty unless the operation is a sum.
Sum summands_for(Op code, const WrittenPart* a) {
  if (code != Op::add && code != Op::subtract) return {};
  Sum sum = a[0].summands;
  for (const auto& [rate, h] : a[1].summands) {
    sum.push_back({rate, code == Op::add ? h : written(Op::negate, {h})});
  }
  return sum;
}

// A part that cannot be taken apart is its own single term.
WrittenPart part_with(const std::string& text, Sum sum = {}, Sum summands = {}) {
  if (sum.empty() || sum.size() > most_terms) sum = {{0, text}};
  if (summands.empty()) summands = {{0, text}};
  return {text, std::move(sum), std::move(summands)};
}

WrittenPart parts_of(const Expression& formula) {
  const auto leaf = [](const Expression::Step& step) {
    return part_with(step.kind == Expression::Step::Kind::variable ? "z" : written(step.constant));
  };
  const auto apply = [](const Expression::Step& step, const WrittenPart* a) {
    const Op code = step.operation->code;
    std::vector<std::string> arguments(step.operation->arity);
    for (std::size_t j = 0; j < arguments.size(); ++j) arguments[j] = a[j].text;
    return part_with(written(code, arguments), sum_for(code, a), summands_for(code, a));
  };
  return evaluate_as<WrittenPart>(formula, leaf, apply);
}

Complex without_noise(Complex z) {
  const auto kept = [&](double part) { return std::abs(part) < 1e-13 * std::abs(z) ? 0 : part; };
  return {kept(z.real()), kept(z.imag())};
}

// The exponential that dominates g at z. A short step gives its rate roughly, and a long one to
// rounding.
Exponential exponential_at(const ComplexMap& g, Complex z) {
  Complex rate = std::log(g(z + 1e-5 * z) / g(z)) / (1e-5 * z);
  rate += std::log(g(z) / g(0.5 * z) * std::exp(-0.5 * rate * z)) / (0.5 * z);
  rate = without_noise(rate);
  return {without_noise(g(z) * std::exp(-rate * z)), rate};
}

double misfit_at(const ComplexMap& g, const std::vector<Exponential>& sum, Complex z) {
  Complex rest = g(z);
  double size = 1e-290;
  for (const auto [weight, rate] : sum) {
    const Complex term = weight * std::exp(rate * z);
    rest -= term;
    size += std::abs(term);
  }
  if (!(size < 1e290)) return std::abs(g(z)) < 1e280 ? infinity : 0;
  return is_finite(rest) ? std::abs(rest) / size : infinity;
}

}  // namespace

std::function<std::vector<ExponentialTerm>()> terms_of(const Expression& formula, bool singular) {
  if (formula.steps().size() > most_steps) return nullptr;
  // Written out, a part may be too long for a formula, or hold a constant that is out of range.
  try {
    const WrittenPart whole = parts_of(formula);
    const bool plain = whole.sum.size() == 1 && whole.sum[0].rate == 0.0;
    const Sum sum = plain ? whole.summands : whole.sum;
    if (plain && (!singular || sum.size() == 1)) return nullptr;
    for (const WrittenTerm& term : sum) line_of(term.factor);
    return [sum] {
      std::vector<ExponentialTerm> terms;
      for (const auto& [rate, factor] : sum) terms.push_back({rate, make_function(factor)});
      return terms;
    };
  } catch (const InputError&) {
    return nullptr;
  }
}

// Far enough out, one term is so much larger than the others that g gives its rate and weight.
FittedTerms fit_exponentials(const ComplexMap& g, const std::vector<Complex>& vertices,
                             const Features& features) {
  std::vector<Complex> points;
  for (const Feature& feature : features) points.push_back(feature.z);
  double radius = 0;
  for (std::size_t j = 0; j < vertices.size(); ++j) {
    const Complex side = vertices[(j + 1) % vertices.size()] - vertices[j];
    for (int k = 0; k < 64; ++k) points.push_back(vertices[j] + k / 64.0 * side);
    radius = std::max(radius, std::abs(vertices[j]));
  }
  std::vector<Exponential> sum;
  Complex constant = g(0);
  double scale = 0;
  for (int k = -768; k < 512; ++k) {
    const Complex z = std::polar(radius * std::exp2(k / 48.0), 2.4 * k);
    const double exponent = std::abs(std::log(std::abs(g(z))));
    points.push_back(z);  // also where g overflows, which may be all that shows of a narrow peak
    if (!(exponent > 100 && exponent < 600) || misfit_at(g, sum, z) < 1e-9) continue;
    if (sum.size() == most_terms) return {};
    sum.push_back(exponential_at(g, z));
    constant -= sum.back().weight;
    scale += std::abs(sum.back().weight);
  }
  if (sum.empty()) return {};
  if (std::abs(constant) > 1e-12 * scale) sum.push_back({constant, 0});

  FittedTerms fit;
  for (const Complex z : points) fit.misfit = std::max(fit.misfit, misfit_at(g, sum, z));
  if (fit.misfit > 1e-10) return {};
  for (const auto [weight, rate] : sum) fit.terms.push_back({rate, affine_function({0, weight})});
  return fit;
}

}  // namespace toepfun
