// Methods for a function g of a small matrix. Each returns NaN if it has no accurate answer.
#pragma once

#include <functional>
#include <optional>
#include <random>
#include <vector>

#include "dense/matrix.hpp"
#include "sampling/contour.hpp"

namespace toepfun {

// weight * exp(rate * z)
struct Exponential {
  Complex weight, rate;
};

// sum_j weight_j exp(rate_j H), on SLEPc's FN.
DenseMatrix sum_of_exponentials(const std::vector<Exponential>& terms, const DenseMatrix& H);

// phi_k(H) = sum H^j / (j + k)!
DenseMatrix phi_of_matrix(int k, const DenseMatrix& H);

// g(H) for a Hermitian H; nothing for another.
std::optional<DenseMatrix> of_hermitian(const ComplexMap& g, const DenseMatrix& H);

// H = Q T Q^H with T upper triangular.
struct SchurForm {
  DenseMatrix T, Q;
};

// Q F Q^H, where `of_form` gives F = g(T) and may reorder the form first.
DenseMatrix through_schur_form(const DenseMatrix& H,
                               const std::function<DenseMatrix(SchurForm&)>& of_form);

// The principal square root, inverse square root and logarithm of an upper triangular matrix.
using TriangularMap = DenseMatrix (*)(const DenseMatrix&);
DenseMatrix triangular_sqrt(const DenseMatrix& T);
DenseMatrix triangular_invsqrt(const DenseMatrix& T);
DenseMatrix triangular_log(const DenseMatrix& T);

// g(T) for any g, after reordering the form.
DenseMatrix schur_parlett(const ComplexMap& g, SchurForm& form);

struct SeriesSum {
  DenseMatrix F;
  double error;  // an estimate, in the Frobenius norm
};

// g(T) for an upper triangular T, by one series about its eigenvalues. Nothing unless the error is
// below `error_to_beat`.
std::optional<SeriesSum> sum_series(const ComplexMap& g, const DenseMatrix& T,
                                    double error_to_beat);

// Pseudo-random numbers of size about 1 that simulate rounding errors. The sequence is the same on
// every rank and in every run.
class Noise {
 public:
  Complex operator()() { return {part(), part()}; }

 private:
  double part() { return 2.0 * static_cast<double>(engine_()) / std::minstd_rand::max() - 1; }
  std::minstd_rand engine_;  // NOLINT(cert-msc32-c,cert-msc51-cpp)
};

}  // namespace toepfun
