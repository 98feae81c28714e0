#include "dense/aaa.hpp"

#include <algorithm>

#include "dense/lapack.hpp"
#include "dense/tall_matrix.hpp"

namespace toepfun {

// Every sample at the new support point is removed, since a point may have been sampled twice.
template <class Scalar>
void Aaa<Scalar>::add_support_point() {
  r_.z.push_back(rest_[worst_].z);
  r_.f.push_back(rest_[worst_].value);
  const auto is_there = [&](const Sample& s) { return s.z == r_.z.back(); };
  rest_.erase(std::remove_if(rest_.begin(), rest_.end(), is_there), rest_.end());
}

// F d - n = A w, with the Loewner matrix A_ij = (F_i - f_j) / (Z_i - z_j).
template <class Scalar>
void Aaa<Scalar>::find_weights() {
  TallMatrix<Scalar> A;
  for (std::size_t j = 0; j < r_.z.size(); ++j) {
    A.add_column(
        rest_, [&](const Sample& s) { return (s.value - r_.f[j]) / (s.z - r_.z[j]) / s.allowed; });
  }
  r_.w = A.least_singular_vector();
}

// F - r = (F d - n) / d. Subtracting term by term keeps the digits of a small error.
template <class Scalar>
double Aaa<Scalar>::error_at(const Sample& sample) const {
  Scalar residual = 0, d = 0;
  for (std::size_t j = 0; j < r_.z.size(); ++j) {
    const Scalar term = r_.w[j] / (sample.z - r_.z[j]);
    residual += term * (sample.value - r_.f[j]);
    d += term;
  }
  const double error = std::abs(residual / d) / sample.allowed;
  return std::isnan(error) ? infinity : error;
}

template <class Scalar>
double Aaa<Scalar>::step() {
  add_support_point();
  find_weights();
  double greatest = 0;
  worst_ = 0;
  for (std::size_t i = 0; i < rest_.size(); ++i) {
    const double error = error_at(rest_[i]);
    if (error <= greatest) continue;
    greatest = error;
    worst_ = i;
  }
  return greatest;
}

template class Aaa<double>;
template class Aaa<Complex>;

// The zeros of d are the finite eigenvalues of the arrowhead pencil
//
//     E = [0, w^T; 1, diag(z)],    B = diag(0, 1, ..., 1).
//
// Here each w_j is shared between the first row and the first column, which balances E.
std::vector<Complex> poles_within(const Barycentric<Complex>& r, double radius) {
  const auto order = static_cast<lapack_int>(r.w.size() + 1);
  DenseMatrix E(order), B(order);
  for (lapack_int j = 1; j < order; ++j) {
    const Complex w = r.w[j - 1];
    E(j, 0) = std::sqrt(std::abs(w));
    E(0, j) = w == 0.0 ? 0 : w / E(j, 0);
    E(j, j) = r.z[j - 1];
    B(j, j) = 1;
  }
  std::vector<Complex> alpha(order), beta(order), poles;
  if (!is_finite(E)) return poles;
  LAPACKE_zggev(LAPACK_COL_MAJOR, 'N', 'N', order, E.data(), order, B.data(), order, alpha.data(),
                beta.data(), nullptr, 1, nullptr, 1);
  for (lapack_int j = 0; j < order; ++j) {
    if (std::abs(alpha[j]) < radius * std::abs(beta[j])) poles.push_back(alpha[j] / beta[j]);
  }
  return poles;
}

}  // namespace toepfun
