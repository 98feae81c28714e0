// The scalar function g, with what the methods need to know about it.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "core/types.hpp"
#include "dense/matrix_function.hpp"
#include "function/features.hpp"

namespace toepfun {

class Branches;
struct ExponentialTerm;

// slope * z + offset
struct Affine {
  Complex slope, offset;
};

struct ScalarFunction {
  std::string name;
  std::function<Complex(Complex)> value;

  bool real = false;    // g(conj z) = conj g(z), so g of a real or Hermitian matrix is so too
  bool entire = false;  // known to have no singularity

  std::optional<Affine> affine;           // set if g is affine
  std::vector<Exponential> exponentials;  // not empty if g is their sum
  std::optional<Complex> phi_rate;        // set if g levels off like phi_k(rate z), and is as stiff

  // Optional: g at the next point of a path, continued across its cuts. See branches.hpp.
  std::function<Complex(Complex, Branches&)> continued;

  // Optional: the zeros within a radius of a centre, in closed form; nothing if over the limit.
  std::function<std::optional<std::vector<Complex>>(Complex centre, double radius, int limit)>
      zeros;

  // Optional: likewise the solutions of g(z) = w, which give the zeros of g plus a constant.
  std::function<std::optional<std::vector<Complex>>(Complex w, Complex centre, double radius,
                                                    int limit)>
      preimages;

  // Optional: 1/g in closed form.
  std::function<ScalarFunction()> reciprocal;

  // Optional: g of a small matrix, where there is a better way than the general one.
  std::function<DenseMatrix(const DenseMatrix&)> of_matrix;

  // Optional: g as a sum of these. See terms.hpp.
  std::function<std::vector<ExponentialTerm>()> terms;

  // The search for narrow features. It is empty for a named function, which has none. A function
  // made from the values of g, such as 1/g, uses the search of g.
  FeatureSearch features;
};

// factor(z) exp(rate z)
struct ExponentialTerm {
  Complex rate;
  ScalarFunction factor;
};

// A function by name, or an expression in z. Throws InputError.
ScalarFunction make_function(const std::string& text);

// A user's callback.
ScalarFunction make_function(ToepfunAnalyticFn g, void* context);

// z -> line.slope * z + line.offset
ScalarFunction affine_function(Affine line);

// z -> g(t z)
ScalarFunction with_argument_scaled(const ScalarFunction& g, Complex t);

// z -> outer.slope * g(z) + outer.offset
ScalarFunction with_value_mapped(const ScalarFunction& g, Affine outer);

// The zeros of g within `radius` of `centre`, repeated by multiplicity; real ones of a real g are
// exactly real. Nothing if there are more than `limit` or they cannot be told.
std::optional<std::vector<Complex>> zeros_within(const ScalarFunction& g, Complex centre,
                                                 double radius, int limit);

// z -> prod_j ((z - zeros[j]) / length) / g(z), accurate at and near those zeros too. `length` is
// the size of the region of interest, and keeps the product in range.
ScalarFunction deflated_reciprocal(const ScalarFunction& g, const std::vector<Complex>& zeros,
                                   double length);

// Collective.
inline Features features_on(const Outline& outline, const ScalarFunction& g) {
  return g.features ? g.features(outline) : Features();
}

enum class Singularity { none, pole, branch_point, cut };

// What g has within about `radius` of z. A `pole` is any point where g is unbounded, a
// `branch_point` is one where it stays bounded (sqrt at 0), and across a `cut` it jumps.
Singularity singularity_near(const ScalarFunction& g, Complex z, double radius);

// Given the g that make_function() made of this text, lets g of a matrix be computed from the
// formula.
ScalarFunction with_matrix_formula(ScalarFunction g, const std::string& text);

// g(H) for any H, defective ones too. Has Inf or NaN entries where g(H) overflows or is undefined.
DenseMatrix function_of_matrix(const ScalarFunction& g, const DenseMatrix& H);

}  // namespace toepfun
