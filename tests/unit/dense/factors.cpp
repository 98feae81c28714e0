// Dense factors of more than one panel, against LAPACK's whole factorisation.
#include "trace/tracing.hpp"

namespace toepfun::test {
namespace {

constexpr Index order = 601;

// Random, with this diagonal entry in its first 550 rows and that in the others.
DenseMatrix random_matrix(bool real, bool hermitian, double early, double late) {
  const Values entries = random_values(order * order, 1, real);
  DenseMatrix M(order);
  std::copy(entries.begin(), entries.end(), M.begin());
  for (Index k = 0; k < order; ++k) {
    for (Index j = 0; j < k && hermitian; ++j) M(j, k) = std::conj(M(k, j));
    M(k, k) = k < 550 ? early : late;
  }
  return M;
}

TEST(DenseFactors, SolveAndGiveTheDeterminantOfAnyKind) {
  for (const bool real : {true, false}) {
    for (const auto& [hermitian, early, late, definite] : {std::tuple{false, 0, 0, 0},
                                                           {true, 200, 200, 1},
                                                           {true, -200, -200, -1},
                                                           {true, 200, -200, 0}}) {
      const DenseMatrix M = random_matrix(real, hermitian, early, late);
      const DenseFactors factors(entries_of(M), order, hermitian);
      EXPECT_EQ(factors.definite(), definite);
      EXPECT_LT(std::abs(std::exp(factors.log_determinant() - log_det_by_lu(M)) - 1.0), 1e-9);
      const Values x = random_values(order, 2, false);
      Values b(order);
      for (Index k = 0; k < order; ++k) {
        for (Index j = 0; j < order; ++j) b[j] += M(j, k) * x[k];
      }
      factors.solve(b.data(), 1);
      EXPECT_LT(relative_error(b, x), 1e-9);
    }
  }
}

TEST(DenseFactors, StopBetweenPanels) {
  for (const bool hermitian : {true, false}) {
    int polls = 0;
    const DenseFactors factors(entries_of(random_matrix(true, hermitian, 200, 200)), order,
                               hermitian, [&] { return ++polls > 1; });
    EXPECT_EQ(factors.log_determinant().real(), -infinity);
  }
}

}  // namespace
}  // namespace toepfun::test
