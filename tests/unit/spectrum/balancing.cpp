// The spectra of matrices that are far from normal until a diagonal scaling balances them.
#include "dense/matrix.hpp"
#include "spectrum/studying.hpp"

namespace toepfun {
namespace {

TEST(Spectrum, BalancingGivesTheEigenvaluesOfDriftOnLinesAndGrids) {
  for (const Shape& shape : {Shape{{151}}, Shape{{1, 67}}, Shape{{11, 11}}, Shape{{3, 5, 7}}}) {
    SCOPED_TRACE(to_text(shape.sides));
    const auto [A, lambda] = drifting(shape, 0.9);
    const Handle<Mat> M = test::make_mat(A, test::Split::first_empty);
    const Found all = study(M, nullptr, "", true);
    EXPECT_TRUE(all.hermitian);
    expect_real_values(all, lambda);
    std::vector<double> images = ends_of(lambda, 3);
    for (double& z : images) z = std::exp(z / 4);
    expect_real_values(study(test::make_function_mat(M, "exp", 0.25), nullptr,
                             "-eps_nev 3 -eps_max_it 40 -svd_max_it 1"),
                       images);
  }
}

// A = S H S^-1 for a Hermitian H with blocks, a mask and factors, and S = exp(0.2 j1 - 0.3 j2 + p).
TEST(Spectrum, BalancingUndoesAScalingOfCellsBlocksAndFactors) {
  test::DenseGrid H = test::random_grid({{5, 7}, 2}, 1, !complex_build, true, 2);
  H.mask = test::random_mask(H.shape, 2);
  H.diagonal = test::random_values(70, 3, true);
  H.left = H.right = test::random_values(70, 4, true);
  test::DenseGrid A = H;
  for (int i = 0; i < 100; ++i) {
    const int k1 = i / 20 - 2, k2 = i / 4 % 5 - 2, p = i / 2 % 2, q = i % 2;
    A.stencil[i] *= std::exp(0.2 * k1 - 0.3 * k2 + p - q);
  }
  for (int i = 0; i < 70; ++i) {
    A.left[i] *= std::exp(i);
    A.right[i] /= std::exp(i);
  }
  const Found found = study(test::make_mat(A, test::Split::uneven), nullptr, "", true);
  EXPECT_TRUE(found.hermitian);
  expect_real_values(found, hermitian_eigen(H.dense()).values);
}

// LAPACK gives this matrix eigenvalues near -50, and the same again if it only gets noise. The true
// ones are those of the symmetric matrix with -1 beside this diagonal.
TEST(Spectrum, AnErrorThatLapackRepeatsIsNotCalledConverged) {
  constexpr Index n = 30;
  const auto entry = [](double below) {
    return [=](Index j, Index k) {
      const double x = static_cast<double>(j) - 14.5;
      return j == k ? 4 + x * x / 20 : j == k + 1 ? -below : k == j + 1 ? -1 / below : 0;
    };
  };
  DenseMatrix H(n);
  for (Index i = 0; i < n * n; ++i) H(i % n, i / n) = entry(1)(i % n, i / n);
  const std::vector<double> exact = hermitian_eigen(H).values;
  for (const double below : {3440.709363, 1 / 3440.709363}) {
    const Found found = study(assembled(n, entry(below)), nullptr, "");
    if (found.reason == TOEPFUN_DIVERGED_ILL_CONDITIONED) continue;
    EXPECT_EQ(found.reason, TOEPFUN_CONVERGED);
    EXPECT_LT(std::abs(found.values.front() - exact.front()), 1e-6);
  }
}

// The even and odd parts along the first level hold a_1 = 1e9, but lose a_-1 = 1e-9.
TEST(Spectrum, AnEntryThatItsMirrorImageHidesLeavesNoFalseEigenvalue) {
  const auto a = [](const std::vector<Index>& k, Index /*p*/, Index /*q*/) {
    return Complex(k[0] == 0 ? (k[1] == 0 ? 4 : -1) : k[1] == 0 ? -std::pow(1e9, k[0]) : 0);
  };
  for (const Shape& shape : {Shape{{2, 5}}, Shape{{3, 3}}, Shape{{4, 5}}}) {
    const Found found = study(test::make_mat(test::grid_of(shape, a, 1)), nullptr, "", true);
    if (found.reason == TOEPFUN_DIVERGED_ILL_CONDITIONED) continue;
    expect_real_values(found, drifting(shape, 0).second);
  }
}

TEST(Spectrum, UpwindDifferencesAloneHaveTheirDiagonalAsEigenvalues) {
  const auto a = [](const std::vector<Index>& k, Index /*p*/, Index /*q*/) {
    return Complex(k[0] == 0 && k[1] == 0 ? 2 : k[0] - k[1] == 1 ? -1 : 0);
  };
  expect_real_values(study(test::make_mat(test::grid_of({{7, 5}}, a, 1)), nullptr, "", true),
                     std::vector<double>(35, 2));
}

// The singular values of [3 4; 1/4 3] are not its eigenvalues, 2 and 4.
TEST(Spectrum, TheConditionIsThatOfTheMatrixBeforeBalancing) {
  const Found found = study(test::make_mat(test::banded(2, {3, 0.25}, {3, 4})), nullptr, "");
  expect_real_values(found, {2, 4});
  const double squares = 34.0625, det = 8;
  EXPECT_NEAR(found.condition, (squares + std::sqrt(squares * squares - 4 * det * det)) / 2 / det,
              1e-12);
  EXPECT_TRUE(found.condition_converged);
}

}  // namespace
}  // namespace toepfun
