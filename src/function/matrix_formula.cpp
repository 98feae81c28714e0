// g of a small matrix. A formula is evaluated step by step on the Schur form. This avoids dividing
// by differences of eigenvalues, so it needs no clustering and is far quicker than the
// Schur-Parlett method. But it may suffer cancellation where the scalar g does not, so the diagonal
// of the result is checked against the values of g.
#include <algorithm>

#include "dense/factors.hpp"
#include "dense/matrix_function.hpp"
#include "formula/evaluator.hpp"
#include "function/named_functions.hpp"

namespace toepfun {
namespace {

// Longer formulas use the Schur-Parlett method, which in an easy case costs no more than one step
// may.
constexpr std::size_t most_steps = 64;

struct MatrixOperand {
  std::optional<Complex> constant;
  DenseMatrix M;
};

DenseMatrix named(const std::string& name, const DenseMatrix& M) {
  const std::optional<ScalarFunction> g = named_function(name);
  return g ? function_of_matrix(*g, M) : undefined_matrix(M.order());
}

DenseMatrix product(const MatrixOperand& a, const MatrixOperand& b) {
  if (a.constant) return scaled_and_shifted(b.M, *a.constant);
  return b.constant ? scaled_and_shifted(a.M, *b.constant) : matrix_product(a.M, b.M);
}

DenseMatrix power(const MatrixOperand& base, const MatrixOperand& exponent) {
  const Complex p = exponent.constant.value_or(0.5);
  if (p != std::round(p.real()) || std::abs(p) > 16) {
    return named("exp", product({std::nullopt, named("log", base.M)}, exponent));
  }
  const DenseMatrix factor = p.real() < 0 ? inverse(base.M) : base.M;
  DenseMatrix F = scaled_and_shifted(DenseMatrix(factor.order()), 0, 1);
  for (int k = 0; k < static_cast<int>(std::abs(p)); ++k) F = matrix_product(F, factor);
  return F;
}

DenseMatrix result_of(const Operation& operation, const MatrixOperand* a) {
  const Op code = operation.code;
  if (code == Op::add || code == Op::subtract) {
    DenseMatrix sum = a[0].M;
    add_multiple(sum, code == Op::add ? 1 : -1, a[1].M);
    return sum;
  }
  if (code == Op::negate) return scaled_and_shifted(a[0].M, -1);
  if (code == Op::multiply) return product(a[0], a[1]);
  if (code == Op::divide && a[1].constant) {
    return scaled_and_shifted(a[0].M, over(1, *a[1].constant));
  }
  if (code == Op::divide) return product(a[0], {std::nullopt, inverse(a[1].M)});
  return code == Op::pow ? power(a[0], a[1]) : named(std::string(operation.name), a[0].M);
}

// Undefined as soon as the result of one step is not finite.
DenseMatrix formula_of_triangle(const Expression& formula, const DenseMatrix& T) {
  const auto leaf = [&](const Expression::Step& step) -> MatrixOperand {
    if (step.kind == Expression::Step::Kind::variable) return {std::nullopt, T};
    return {step.constant, scaled_and_shifted(T, 0, step.constant)};
  };
  bool finite = true;
  const auto apply = [&](const Expression::Step& step, const MatrixOperand* a) -> MatrixOperand {
    if (!finite) return {std::nullopt, undefined_matrix(T.order())};
    DenseMatrix F = result_of(*step.operation, a);
    finite = is_finite(F);
    return {std::nullopt, std::move(F)};
  };
  return evaluate_as<MatrixOperand>(formula, leaf, apply).M;
}

bool has_right_diagonal(const ComplexMap& g, const DenseMatrix& T, const DenseMatrix& F) {
  double shift = 0;
  for (const Complex entry : T) shift = std::max(shift, 4 * epsilon * magnitude(entry));
  double error = 0, allowed = 0;
  for (Index i = 0; i < T.order(); ++i) {
    const Complex value = g(T(i, i));
    error = std::hypot(error, std::abs(F(i, i) - value));
    allowed =
        std::hypot(allowed, 64 * epsilon * std::abs(value), std::abs(g(T(i, i) + shift) - value));
  }
  return is_finite(F) && error <= allowed;
}

}  // namespace

DenseMatrix function_of_matrix(const ScalarFunction& g, const DenseMatrix& H) {
  if (H.order() == 0) return H;
  if (!is_finite(H)) return undefined_matrix(H.order());
  if (g.affine) return scaled_and_shifted(H, g.affine->slope, g.affine->offset);
  if (auto F = of_hermitian(g.value, H)) return std::move(*F);
  if (g.of_matrix) return g.of_matrix(H);
  return through_schur_form(H, [&](SchurForm& form) { return schur_parlett(g.value, form); });
}

ScalarFunction with_matrix_formula(ScalarFunction g, const std::string& text) {
  if (g.of_matrix) return g;
  const Expression formula(text, "z");
  if (formula.steps().size() > most_steps) return g;
  g.of_matrix = [formula, value = g.value](const DenseMatrix& H) {
    return through_schur_form(H, [&](SchurForm& form) {
      DenseMatrix F = formula_of_triangle(formula, form.T);
      return has_right_diagonal(value, form.T, F) ? F : schur_parlett(value, form);
    });
  };
  return g;
}

}  // namespace toepfun
