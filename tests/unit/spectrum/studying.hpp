// Runs a ToepfunSpectrum, and gives matrices whose eigenvalues are known.
#pragma once

#include <gtest/gtest.h>
#include <toepfun.h>

#include <algorithm>
#include <vector>

#include "support/grids.hpp"
#include "support/spectra.hpp"

namespace toepfun {

struct Found {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  std::string message, method;
  std::vector<Complex> values, requested;
  std::vector<double> errors;
  PetscInt unconverged = 0, outliers = 0;
  PetscBool hermitian = PETSC_FALSE, complete = PETSC_FALSE, condition_converged = PETSC_FALSE;
  double condition = 0;
};

inline Found study(Mat G, KSP ksp, const char* options, bool all = false,
                   PetscInt max_outliers = PETSC_DEFAULT) {
  const ScopedOptions scoped(options);
  ToepfunSpectrum spectrum = nullptr;
  check(ToepfunSpectrumCreate(G, &spectrum));
  check(ToepfunSpectrumSetKSP(spectrum, ksp));
  check(ToepfunSpectrumSetAll(spectrum, to_petsc(all)));
  check(ToepfunSpectrumSetCluster(spectrum, PETSC_DEFAULT, max_outliers));
  check(ToepfunSpectrumSetFromOptions(spectrum));
  check(ToepfunSpectrumCompute(spectrum));
  Found found;
  const char* message = nullptr;
  PetscInt count = 0;
  check(ToepfunSpectrumGetOutcome(spectrum, &found.reason, nullptr, &message));
  found.message = message;
  check(ToepfunSpectrumGetOperator(spectrum, nullptr, &found.hermitian, &message));
  found.method = message;
  check(ToepfunSpectrumGetOutliers(spectrum, &found.outliers, &found.complete));
  check(ToepfunSpectrumGetCondition(spectrum, &found.condition, &found.condition_converged));
  check(ToepfunSpectrumGetCount(spectrum, &count));
  for (PetscInt i = 0; i < count; ++i) {
    ToepfunComplex value{};
    PetscReal error = 0;
    PetscBool converged = PETSC_FALSE;
    PetscInt roles = 0;
    check(ToepfunSpectrumGetEigenvalue(spectrum, i, &value, &error, &converged, &roles));
    found.values.push_back(to_complex(value));
    found.errors.push_back(error);
    if (!converged) ++found.unconverged;
    if (roles & TOEPFUN_EIGENVALUE_REQUESTED) found.requested.push_back(to_complex(value));
  }
  check(ToepfunSpectrumDestroy(&spectrum));
  return found;
}

inline void expect_real_values(const Found& found, const std::vector<double>& exact) {
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  ASSERT_EQ(found.values.size(), exact.size());
  for (std::size_t j = 0; j < exact.size(); ++j) {
    EXPECT_LT(std::abs(found.values[j] - exact[j]), 1e-8) << j;
  }
}

// Central differences for diffusion with this drift along each level, and their eigenvalues.
inline std::pair<test::DenseGrid, std::vector<double>> drifting(const Shape& shape, double drift) {
  const auto a = [&](const std::vector<Index>& k, Index /*p*/, Index /*q*/) {
    double distance = 0, sum = 0;
    for (const Index lag : k) distance += std::abs(lag), sum += static_cast<double>(lag);
    return Complex(distance == 0 ? 2 * shape.levels() : distance == 1 ? -1 - drift * sum : 0);
  };
  std::vector<double> lambda(shape.n());
  for (Index cell = 0; cell < shape.n(); ++cell) {
    Index rest = cell;
    for (const Index side : shape.sides) {
      const double angle =
          pi * static_cast<double>(rest % side + 1) / static_cast<double>(side + 1);
      lambda[cell] += 2 - 2 * std::sqrt(1 - drift * drift) * std::cos(angle);
      rest /= side;
    }
  }
  std::sort(lambda.begin(), lambda.end());
  return {test::grid_of(shape, a, 1), lambda};
}

inline std::vector<double> ends_of(std::vector<double> sorted, int count) {
  sorted.erase(sorted.begin() + count, sorted.end() - count);
  return sorted;
}

}  // namespace toepfun
