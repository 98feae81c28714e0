#include "function/scalar_function.hpp"

#include "core/names.hpp"
#include "core/text.hpp"
#include "formula/operations.hpp"
#include "formula/tokens.hpp"
#include "function/analytic_formula.hpp"
#include "function/form.hpp"
#include "function/named_functions.hpp"
#include "function/patch.hpp"
#include "function/terms.hpp"
#include "sampling/contour.hpp"

namespace toepfun {
namespace {

// Whether g(conj z) = conj g(z) on a spiral from |z| = 10^-decades to 10^decades, wherever g is
// finite. On the spiral g may always overflow or underflow, or a large real term may mask a complex
// one. So the test is also made just off the two axes, where exponentials stay in range.
bool looks_real(const ComplexMap& g, int decades = 12) {
  constexpr double golden_angle = 2.399963229728653;
  bool seen = false, only_zero = true;
  const auto mirrors = [&](Complex z) {
    const Complex here = g(z), mirrored = std::conj(g(std::conj(z)));
    only_zero = only_zero && here == 0.0;
    if (!is_finite(here) && !is_finite(mirrored)) return true;
    seen = seen || here != 0.0;
    return is_finite(here - mirrored) && std::abs(here - mirrored) <= 8 * epsilon * std::abs(here);
  };
  for (int j = -6 * decades; j <= 6 * decades; ++j) {
    const double size = std::pow(10, (j + 0.1) / 6), beside = 1e-30 * size;
    for (const Complex z : {std::polar(size, golden_angle * j + 1), Complex(size, beside),
                            Complex(-size, beside), Complex(beside, size)}) {
      if (!mirrors(z)) return false;
    }
  }
  return seen || only_zero;
}

// Whether a g that looks real is plainly not so at z, or just off the axis there.
bool is_complex_at(const ComplexMap& g, Complex z) {
  if (z.imag() == 0) z.imag(1e-30 * std::abs(z));
  const Complex here = g(z), mirrored = std::conj(g(std::conj(z)));
  return is_finite(here) && std::abs(here - mirrored) > 1e-9 * std::abs(here);
}

bool is_real_formula(const Expression& g) {
  if (!looks_real(g, 40)) return false;
  const std::vector<Complex> places = narrow_places(g);
  return std::none_of(places.begin(), places.end(), [&](Complex z) { return is_complex_at(g, z); });
}

// For a g that only samples have shown to be real: makes its feature search throw if g is complex
// at a feature. It is too late to clear the flag then, since other code already relies on it.
void insist_on_real(ScalarFunction& g) {
  if (!g.real || !g.features) return;
  g.features = [value = g.value, search = g.features](const Outline& outline) {
    Features features = search(outline);
    for (const Feature& feature : features) {
      if (!is_complex_at(value, feature.z)) continue;
      throw InputError(
          "g(tA) was taken for real, but a narrow feature of g is complex: multiply g by i, and "
          "divide the result by i");
    }
    return features;
  };
}

// Whether g stays bounded as exp(rate z) dies out.
bool levels_off(const ComplexMap& g, Complex rate) {
  return std::abs(g(-1e12 / rate)) <= 2 * std::abs(g(-1e6 / rate));
}

// A single word is meant as a name, and gets the suggestions that suit one.
std::optional<ScalarFunction> from_single_word(const std::string& text) {
  if (text.size() > Expression::max_length) return std::nullopt;
  const std::vector<Token> tokens = tokenize(text);
  if (tokens.size() != 2 || tokens[0].kind != Token::Kind::name) return std::nullopt;
  const std::string& word = tokens[0].word;
  if (auto g = named_function(word)) return g;
  if (word.size() == 1 || word == "pi") return std::nullopt;
  if (find_operation(word)) {
    throw InputError("the function '" + word + "' needs its argument: write '" + word + "(z)'");
  }
  throw InputError(unknown_name("function", word.substr(0, 40), named_function_names()).what() +
                   std::string(", or an expression in z"));
}

std::optional<std::vector<Complex>> divided(std::optional<std::vector<Complex>> points, Complex t) {
  if (points) {
    for (Complex& z : *points) z = without_signed_zeros(over(z, t));
  }
  return points;
}

}  // namespace

ScalarFunction make_function(const std::string& text) {
  if (auto g = from_single_word(text)) return *g;
  const Expression expression(text, "z");
  const Form form = form_of(expression, text);
  const std::optional<ScalarFunction> base = named_function(form.base);
  if (!base) {
    ScalarFunction g = analytic_formula(expression);
    g.name = text;
    g.real = g.real || is_real_formula(expression);
    if (g.entire && form.rate && levels_off(g.value, *form.rate)) g.phi_rate = form.rate;
    g.terms = terms_of(expression, !g.entire);
    g.features = feature_search(expression);
    return g;
  }
  if (!is_finite(form.t) || !is_finite(form.outer.slope) || !is_finite(form.outer.offset)) {
    throw syntax_error(text, 0, "the function holds a constant that is not finite");
  }
  ScalarFunction g = with_value_mapped(with_argument_scaled(*base, form.t), form.outer);
  if (form.t != 1.0 || form.outer.slope != 1.0 || form.outer.offset != 0.0) g.name = text;
  if (!g.affine && form.outer.offset != 0.0) g.value = analytic_formula(expression).value;
  return g;
}

ScalarFunction make_function(ToepfunAnalyticFn g, void* context) {
  if (!g) throw InputError("the callback for the function is null");
  const ComplexMap value = [g, context](Complex z) {
    return to_complex(g(to_public(without_signed_zeros(z)), context));
  };
  ScalarFunction h;
  h.name = "callback";
  h.value = patched_at_zero(value);
  h.real = looks_real(h.value);
  h.features = feature_search(h.value);
  insist_on_real(h);
  return h;
}

ScalarFunction with_argument_scaled(const ScalarFunction& g, Complex t) {
  if (t == 1.0) return g;
  ScalarFunction h;
  if (t == 0.0) {
    h = affine_function({0, g.value(0)});
  } else if (g.affine) {
    h = affine_function({times(g.affine->slope, t), g.affine->offset});
  }
  h.name = g.name;
  if (h.affine) return h;

  h.value = [value = g.value, t](Complex z) { return value(times(t, z)); };
  const Complex direction = t / std::abs(t);
  h.real =
      t.imag() == 0 ? g.real : looks_real([&](Complex z) { return g.value(times(direction, z)); });
  h.entire = g.entire;
  if (g.phi_rate) h.phi_rate = times(*g.phi_rate, t);
  if (g.continued) {
    h.continued = [continued = g.continued, t](Complex z, Branches& branches) {
      return continued(times(t, z), branches);
    };
  }
  for (const Exponential& term : g.exponentials) {
    h.exponentials.push_back({term.weight, times(term.rate, t)});
  }
  if (g.zeros) {
    h.zeros = [zeros = g.zeros, t](Complex centre, double radius, int limit) {
      return divided(zeros(t * centre, std::abs(t) * radius, limit), t);
    };
  }
  if (g.preimages) {
    h.preimages = [preimages = g.preimages, t](Complex w, Complex centre, double radius,
                                               int limit) {
      return divided(preimages(w, t * centre, std::abs(t) * radius, limit), t);
    };
  }
  if (g.reciprocal) {
    h.reciprocal = [reciprocal = g.reciprocal, t] { return with_argument_scaled(reciprocal(), t); };
  }
  if (g.of_matrix) {
    h.of_matrix = [of_matrix = g.of_matrix, t](const DenseMatrix& H) {
      return of_matrix(scaled_and_shifted(H, t));
    };
  }
  if (g.terms) {
    h.terms = [terms = g.terms, t] {
      std::vector<ExponentialTerm> sum = terms();
      for (ExponentialTerm& term : sum)
        term = {times(term.rate, t), with_argument_scaled(term.factor, t)};
      return sum;
    };
  }
  if (g.features) {
    h.features = [search = g.features, t](Outline outline) {
      for (Complex& z : outline.vertices) z = times(t, z);
      Features features = search(outline);
      for (auto& [z, width] : features) std::tie(z, width) = std::pair(over(z, t), width / abs(t));
      return features;
    };
  }
  if (t.imag() != 0) insist_on_real(h);
  return h;
}

ScalarFunction with_value_mapped(const ScalarFunction& g, Affine outer) {
  const Complex a = outer.slope, b = outer.offset;
  if (a == 1.0 && b == 0.0) return g;
  ScalarFunction h;
  if (a == 0.0) {
    h = affine_function(outer);
  } else if (g.affine) {
    h = affine_function({times(a, g.affine->slope), times(a, g.affine->offset) + b});
  }
  h.name = g.name;
  if (h.affine) return h;

  h.value = [value = g.value, a, b](Complex z) { return times(a, value(z)) + b; };
  h.real = g.real ? a.imag() == 0 && b.imag() == 0 : looks_real(h.value);
  h.entire = g.entire;
  h.phi_rate = g.phi_rate;
  h.features = g.features;
  if (!g.real) insist_on_real(h);
  if (g.continued) {
    h.continued = [continued = g.continued, a, b](Complex z, Branches& branches) {
      return times(a, continued(z, branches)) + b;
    };
  }
  Complex constant = b;
  for (const Exponential& term : g.exponentials) {
    if (term.rate == 0.0) {
      constant += times(a, term.weight);
    } else {
      h.exponentials.push_back({times(a, term.weight), term.rate});
    }
  }
  if (!g.exponentials.empty() && constant != 0.0) h.exponentials.push_back({constant, 0});
  if (b == 0.0) h.zeros = g.zeros;
  if (g.preimages) {
    h.preimages = [preimages = g.preimages, a, b](Complex w, Complex centre, double radius,
                                                  int limit) {
      return preimages(over(w - b, a), centre, radius, limit);
    };
    h.zeros = [preimages = h.preimages](Complex centre, double radius, int limit) {
      return preimages(0, centre, radius, limit);
    };
  }
  if (g.reciprocal && b == 0.0) {
    h.reciprocal = [reciprocal = g.reciprocal, a] {
      return with_value_mapped(reciprocal(), {over(1, a), 0});
    };
  }
  if (g.of_matrix) {
    h.of_matrix = [of_matrix = g.of_matrix, a, b](const DenseMatrix& H) {
      return scaled_and_shifted(of_matrix(H), a, b);
    };
  }
  if (g.terms) {
    h.terms = [terms = g.terms, a, b] {
      std::vector<ExponentialTerm> sum = terms();
      for (ExponentialTerm& term : sum) term.factor = with_value_mapped(term.factor, {a, 0});
      if (b != 0.0) sum.push_back({0, affine_function({0, b})});
      return sum;
    };
  }
  return h;
}

}  // namespace toepfun
