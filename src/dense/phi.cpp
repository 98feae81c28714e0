// phi_k(H) by scaling and squaring (Skaflestad and Wright, 2009), with phi_0 = exp:
//
//     phi_j(X) = X phi_(j+1)(X) + 1 / j!
//     2^j phi_j(2X) = phi_0(X) phi_j(X) + sum_(i=1..j) phi_i(X) / (j - i)!
#include "dense/matrix_function.hpp"

namespace toepfun {

DenseMatrix phi_of_matrix(int k, const DenseMatrix& H) {
  // Past 1 / epsilon the squarings leave no digit.
  const double norm = frobenius_norm(H);
  if (!(norm < 1 / epsilon)) return undefined_matrix(H.order());
  const int squarings = norm < 1 ? 0 : std::ilogb(norm) + 1;
  const DenseMatrix X = scaled_and_shifted(H, std::ldexp(1.0, -squarings));
  const auto over_factorial = [](int j) { return 1 / std::tgamma(j + 1); };

  constexpr int degree = 19;
  std::vector<DenseMatrix> phi(k + 1);
  DenseMatrix sum = scaled_and_shifted(X, over_factorial(degree), over_factorial(degree - 1));
  for (int j = degree - 2; j >= 0; --j) {
    sum = scaled_and_shifted(matrix_product(X, sum), 1, over_factorial(j));
    if (j <= k) phi[j] = sum;
  }
  for (int s = 0; s < squarings; ++s) {
    for (int j = k; j >= 0; --j) {
      DenseMatrix doubled = matrix_product(phi[0], phi[j]);
      for (int i = 1; i <= j; ++i) add_multiple(doubled, over_factorial(j - i), phi[i]);
      phi[j] = scaled_and_shifted(std::move(doubled), std::ldexp(1.0, -j));
    }
  }
  return phi[k];
}

}  // namespace toepfun
