// Probes, grids and likelihoods, and the settings of a trace.
#include "trace/tracing.hpp"

namespace toepfun::test {
namespace {

TEST(Trace, ProbesAreLabelledSeededAndTheSameOnAnyRanks) {
  const DenseToeplitz T = random_toeplitz(200, 1, true, true);
  const Values exact = diagonal_of(hermitian_eigen(dense(T)), exp_of);
  const Complex trace = std::accumulate(exact.begin(), exact.end(), Complex());
  const auto G = make_function_mat(make_mat(T, Split::uneven), "exp");
  const Context context(G, "-trace_type probes -trace_max_probes 16");
  const Found first = context.find(Wanted::diagonal);
  EXPECT_EQ(first.reason, TOEPFUN_DIVERGED_ITS);
  EXPECT_EQ(first.probes, 16);
  EXPECT_TRUE(contains(first.method, "probes"));
  EXPECT_LE(relative_error(first.diagonal, exact) * norm_of(exact), first.diagonal_error);
  for (const int seed : {1, 2, 3}) {
    check(ToepfunTraceSetSeed(context, seed));
    const Found other = context.find(Wanted::trace);
    EXPECT_NE(other.value, first.value);
    EXPECT_LE(std::abs(other.value - trace), other.error);
  }

  Handle<Mat> A, alone;
  Handle<Vec> column;
  check(VecCreateSeq(PETSC_COMM_SELF, 200, column.out()));
  std::transform(T.column.begin(), T.column.end(), WriteEntries(column).begin(), to_scalar);
  check(MatCreateToeplitz(PETSC_COMM_SELF, PETSC_DECIDE, 200, A.out()));
  check(MatToeplitzSetVectors(A, column, nullptr));
  check(MatCreateToeplitzFunction(A, "exp", 1, alone.out()));
  const Found serial =
      Context(alone, "-trace_type probes -trace_max_probes 16").find(Wanted::trace);
  EXPECT_LT(std::abs(serial.value - first.value), 1e-9 * std::abs(trace));
}

TEST(Trace, ColoursGainOnEntriesThatFallOffAndUnitVectorsAreExact) {
  constexpr Index n = 1000;
  const auto A = make_mat(banded(n, {-4, 1}));
  Complex exact = 0;
  for (Index j = 1; j <= n; ++j)
    exact += std::log(4 + 2 * std::cos(pi * static_cast<double>(j) / (n + 1)));
  const Found found =
      find(Wanted::logdet, A, "identity", "probes", "-trace_rtol 1e-5 -trace_max_probes 300");
  expect_value(found, exact, 1e-5 * exact.real(), "colours");
  EXPECT_EQ(found.sign, 1.0);

  // Probes of the square give no sign.
  const DenseToeplitz T = random_toeplitz(9, 2, !complex_build, true);
  const Found indefinite = find(Wanted::logdet, make_mat(T), "identity", "probes");
  expect_value(indefinite, log_det_by_lu(dense(T)).real(), 1e-8, "unit vectors, of the square");
  EXPECT_TRUE(std::isnan(indefinite.sign.real()));
}

TEST(Trace, ProbesOfADeterminantSeeOnlyWhatThePreconditionerLeaves) {
  // With alternating signs the neighbours are not correlated, so tau is used and not the whitening.
  for (const double sign : {1, -1}) {
    const DenseGrid T = grid_of({{11, 7}}, [&](const std::vector<Index>& k, Index, Index) {
      return Complex(((k[0] + k[1]) % 2 == 0 ? sign : -sign) *
                     std::exp(-std::hypot(k[0], k[1]) / 4));
    });
    const Complex exact = log_det_by_lu(T.dense());
    const Found found = find(Wanted::logdet, make_mat(T, Split::uneven), "identity", "probes",
                             "-trace_rtol 0.05 -trace_max_probes 16");
    expect_value(found, exact.real(), 0.05 * std::abs(exact.real()), "preconditioned");
    EXPECT_EQ(found.sign, sign);
    if (sign < 0) continue;
    expect_determinant(find(Wanted::logdet, make_mat(T), "identity", "probes", "-trace_rtol 1e-9"),
                       exact, "unit vectors, preconditioned");
  }
}

TEST(Trace, MaskedGridsAndBlocks) {
  for (const Shape& shape : {Shape{{9, 7}}, Shape{{4, 3}, 3}}) {
    for (const bool hermitian : {true, false}) {
      DenseGrid T = random_grid(shape, 4, !complex_build || shape.block == 1, hermitian);
      T.mask = random_mask(shape, 2);
      T.diagonal = random_values(shape.n(), 6, true);
      for (Complex& d : T.diagonal) d += 12;
      const auto A = make_mat(T, hermitian ? Split::even : Split::first_empty);
      const Complex exact = log_det_by_lu(T.dense());
      const Values variances = T.on_all_rows(diagonal_of(inverse(T.dense())));
      expect_determinant(find(Wanted::logdet, A), exact, "dense");
      expect_diagonal(find(Wanted::diagonal, A), T.on_all_rows(diagonal_of(T.dense())), 1e-15,
                      "closed");
      expect_diagonal(find(Wanted::diagonal, A, "1/z"), variances, 1e-12, "dense");
      expect_value(find(Wanted::logdet, A, "identity", "probes", "-trace_rtol 0.05"), exact.real(),
                   0.05 * exact.real(), "random probes");
      if (hermitian) {
        expect_diagonal(find(Wanted::diagonal, A, "1/z", "probes"), variances, 1e-10,
                        "unit vectors");
      }
    }
  }
}

TEST(Trace, LikelihoodOfAnAutoregression) {
  constexpr Index n = 503;
  const auto A = from_formula(n, "0.8^abs(k)");
  const Values x = random_values(n, 1, true);
  double quadratic = std::norm(x[0]);
  for (Index j = 1; j < n; ++j) quadratic += std::norm(x[j] - 0.8 * x[j - 1]) / 0.36;
  const Context context(A);
  ToepfunSolver solver = nullptr;
  check(ToepfunSolverCreate(A, &solver));
  const Finally destroy([&] { (void)ToepfunSolverDestroy(&solver); });
  const Handle<Vec> b = scatter_like(A, x);
  ToepfunComplex form{};
  double likelihood = 0;
  const auto compute = [&] {
    return ToepfunTraceComputeLikelihood(context, solver, b, &form, &likelihood);
  };
  EXPECT_TRUE(contains(input_error(compute), "ComputeLogDet"));
  context.find(Wanted::logdet);
  check(compute());
  EXPECT_NEAR(form.re, quadratic, 1e-10);
  EXPECT_NEAR(likelihood, -(n * std::log(2 * pi) + (n - 1) * std::log(0.36) + quadratic) / 2, 1e-9);

  check(MatScale(A, -1));
  EXPECT_TRUE(contains(input_error(compute), "as it now is"));
  context.find(Wanted::logdet);
  check(compute());
  EXPECT_NEAR(form.re, -quadratic, 1e-10);
  EXPECT_TRUE(std::isnan(likelihood));
}

TEST(Trace, StopsOnEveryRankWhenOneAsks) {
  const auto A = make_mat(random_toeplitz(300, 1, true, true));
  const auto G = make_function_mat(A, "exp");
  for (const auto& [type, wanted] : {std::pair{"direct", Wanted::logdet},
                                     {"shifts", Wanted::trace},
                                     {"dense", Wanted::trace},
                                     {"probes", Wanted::trace}}) {
    const Context context(wanted == Wanted::logdet ? A.get() : G.get(),
                          std::string("-trace_type ") + type);
    int polls = 0;
    const auto test = [](void* count) {
      const bool last = rank_of(PETSC_COMM_WORLD) + 1 == size_of(PETSC_COMM_WORLD);
      return to_petsc(++*static_cast<int*>(count) == 2 && last);
    };
    check(ToepfunTraceSetStopTest(context, test, &polls));
    EXPECT_EQ(context.find(wanted).reason, TOEPFUN_DIVERGED_STOPPED) << type;
  }
}

TEST(Trace, BadSettingsAreRefused) {
  const auto A = make_mat(measured(5));
  const Context context(A);
  EXPECT_TRUE(
      contains(input_error([&] { return ToepfunTraceSetType(context, "probe"); }), "'probes'"));
  for (const std::array<double, 3>& bad : {std::array<double, 3>{1, 0, 99},
                                           {0, 0, 99},
                                           {0.1, -0.5, 99},
                                           {std::nan(""), 0, 99},
                                           {0.1, 0, 3}}) {
    EXPECT_NE(input_error([&] {
                return ToepfunTraceSetTolerances(context, bad[0], bad[1],
                                                 static_cast<PetscInt>(bad[2]));
              }),
              "");
  }
  EXPECT_EQ(ToepfunTraceSetTolerances(context, PETSC_DETERMINE, PETSC_DETERMINE, PETSC_DETERMINE),
            0);
  EXPECT_TRUE(contains(find(Wanted::trace, A, "exp", "direct").message, "leave out -trace_type"));
}

}  // namespace
}  // namespace toepfun::test
