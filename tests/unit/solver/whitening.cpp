// The whitening L itself: its adjoint, its diagonal and its determinant, in each instruction set.
#include "whitening/whitening.hpp"

#include "convolution/simd.hpp"
#include "dense/vectors.hpp"
#include "petsc/mat/toeplitz_mat.hpp"
#include "trace/tracing.hpp"

namespace toepfun::test {
namespace {

// The nugget makes the first stages merge.
DenseGrid noisy_covariance(const Shape& shape) {
  return grid_of(shape, [](const std::vector<Index>& k, Index p, Index q) {
    double r = 0;
    for (const Index lag : k) r = std::hypot(r, static_cast<double>(lag) / 9);
    return Complex((1 + r) * std::exp(-r) * (p == q ? 1 : 0.5) + (r == 0 && p == q ? 0.1 : 0));
  });
}

LocalVector random_part(Index size, unsigned seed, bool real) {
  Values values = random_values(size, seed + 100 * rank_of(PETSC_COMM_WORLD), real);
  return {span_of(values.data(), size), real};
}

// Lines of 601 cells give the long runs of shared rows, which have a loop of their own.
TEST(Whitening, TheAdjointIsTheAdjointForAnyNumberOfVectors) {
  const Finally restore([before = use_avx2()] { use_avx2() = before; });
  for (const bool vectors : {use_avx2(), false}) {
    use_avx2() = vectors;
    for (const Shape& shape :
         {Shape{{5, 601}}, Shape{{2, 3}}, Shape{{1201}, 2}, Shape{{7, 5, 9}}}) {
      DenseGrid T = noisy_covariance(shape);
      if (shape.levels() == 3) T.mask = random_mask(shape, 1);
      const auto mat = make_mat(T);
      GridOperator& A = *toeplitz_mat(mat).grid;
      Whitening& L = *A.whitening({1, 0});
      ASSERT_TRUE(L.is_definite());
      for (const auto& [count, real] : {std::pair{1, true}, {1, false}, {3, true}, {4, true}}) {
        std::vector<LocalVector> x, y;
        for (int j = 0; j < count; ++j) {
          x.push_back(random_part(A.own_size(), j, real));
          y.emplace_back(A.own_size(), real);
        }
        const std::vector<Span> xs(x.begin(), x.end());
        const LocalVector z = random_part(L.size() * L.lanes_for(xs), 9, true), image(z.size, true);
        L.apply(xs, image);
        L.apply_adjoint(z, {y.begin(), y.end()});
        double sum = 0;
        for (int j = 0; j < count; ++j) sum += dot(A.comm(), x[j], y[j]).real();
        EXPECT_NEAR(sum, dot(A.comm(), image, z).real(),
                    1e-13 * norm_of(A.comm(), image) * norm_of(A.comm(), z));
      }
    }
  }
}

TEST(Whitening, LeavesAUnitDiagonalAndTheRestOfTheDeterminant) {
  for (const Shape& shape : {Shape{{13, 11}}, Shape{{2, 29}, 2}, Shape{{5, 4, 7}}}) {
    DenseGrid T = noisy_covariance(shape);
    T.mask = random_mask(shape, 3);
    const auto mat = make_mat(T, Split::first_empty);
    GridOperator& A = *toeplitz_mat(mat).grid;
    Whitening& L = *A.whitening({1, 0});
    ASSERT_TRUE(L.is_definite());
    const Layout rows(A.comm(), L.size());
    ASSERT_EQ(rows.n(), A.unknowns());

    DenseMatrix M(rows.n());
    const LocalVector z(L.size(), true), x(A.own_size(), true), y(x.size, true);
    for (Index k = 0; k < rows.n(); ++k) {
      for (Index i = 0; i < z.size; ++i) z.data[i] = rows.rows().first + i == k ? 1 : 0;
      L.apply_adjoint(z, {x});
      A.apply(x, y);
      L.apply({y}, z);
      const Values column = leading_rows(rows, z, rows.n());
      std::copy(column.begin(), column.end(), &M(0, k));
      EXPECT_NEAR(M(k, k).real(), 1, 1e-10);
    }
    EXPECT_NEAR(L.log_det() + log_det_by_lu(M).real(), log_det_by_lu(T.dense()).real(), 1e-8);
  }
}

TEST(Whitening, AStoppedDeterminantGivesItsBestValue) {
  DenseGrid T = noisy_covariance({{23, 19}});
  T.mask = random_mask(T.shape, 2);
  const double exact = log_det_by_lu(T.dense()).real();
  const auto A = make_mat(T);
  const auto count_down = [](void* polls) { return to_petsc(--*static_cast<int*>(polls) <= 0); };
  for (const int polls : {2, 60}) {
    const Context context(A, "-trace_type probes -trace_atol 1e-9");
    int left = polls;
    check(ToepfunTraceSetStopTest(context, count_down, &left));
    const Found found = context.find(Wanted::logdet);
    EXPECT_EQ(found.reason, TOEPFUN_DIVERGED_STOPPED);
    EXPECT_LE(std::abs(found.value - exact), std::min(found.error, 1.0));
    // Until the spectrum is enclosed there is no bound.
    EXPECT_EQ(found.error < infinity, polls == 60);
  }
}

}  // namespace
}  // namespace toepfun::test
