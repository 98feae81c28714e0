#include <fstream>
#include <sstream>

#include "solver/solving.hpp"

namespace toepfun::test {
namespace {

void expect_solves(const DenseToeplitz& A, const Solved& solved, const Values& b,
                   double rtol = 1e-7) {
  EXPECT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.route << ": " << solved.message;
  EXPECT_LE(relative_error(A.times(solved.x), b), rtol) << solved.route;
}

std::vector<std::vector<std::string>> paper_rows() {
  std::ifstream table(TEST_DATA "/paper-tables.csv");
  std::vector<std::vector<std::string>> rows;
  for (std::string line; std::getline(table, line);) {
    std::istringstream fields(line);
    rows.emplace_back();
    for (std::string field; std::getline(fields, field, ',');) rows.back().push_back(field);
  }
  return {rows.begin() + 1, rows.end()};
}

bool has_complex_entries(const std::string& example) {
  return example == "1" || example == "2" || example == "4";
}

TEST(Solver, IterationCountsAreWithinTwoOfTheDenseOnesForThePapersRows) {
  int checked = 0;
  for (const auto& row : paper_rows()) {
    if (row[3] == "cgnormal" || (has_complex_entries(row[0]) && !complex_build)) continue;
    SCOPED_TRACE("Example " + row[0] + ", " + row[3] + ", n = " + row[4]);
    const Index n = std::stoi(row[4]);
    const Solved solved =
        solve(make_function_mat(make_mat(n, row[2]), row[1]), random_values(n, 1, true), {row[3]});
    EXPECT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.message;
    EXPECT_GE(solved.iterations, std::stoi(row[8]) - 2);
    EXPECT_LE(solved.iterations, std::stoi(row[8].substr(row[8].find('-') + 1)) + 2);
    ++checked;
  }
  EXPECT_EQ(checked, complex_build ? 28 : 16);
}

TEST(Solver, TheReportedResidualIsTheTrueOneOnEveryRoute) {
  for (const Index n : {1, 2, 7, 211}) {
    const DenseToeplitz A = random_toeplitz(n, 2, !complex_build, true);
    const Values b = random_values(n, 3);
    for (const Settings& route : {Settings{},
                                  {"cg"},
                                  {"minres"},
                                  {"gmres"},
                                  {"bcgs"},
                                  {"cgnormal"},
                                  {"", "none"},
                                  {"gmres", "reciprocal"},
                                  {"preonly", "reciprocal"}}) {
      SCOPED_TRACE(route.ksp + " " + route.pc + ", n = " + std::to_string(n));
      const Solved solved =
          solve(make_function_mat(make_mat(A, all_splits[n % 4]), "exp", 0.5), b, route);
      const double residual = relative_error(by_taylor(A, 0.5, solved.x), b);
      EXPECT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.message;
      EXPECT_LE(residual, 1e-7);
      EXPECT_NEAR(solved.residual, residual, 1e-9);
    }
  }
}

TEST(Solver, TheMethodIsChosenFromTheProblem) {
  const auto route = [](const char* g, const char* symbol, const char* pc) {
    return solve(make_function_mat(make_mat(101, symbol), g), random_values(101, 4), {"", pc})
        .route;
  };
  EXPECT_EQ(route("sin", "-(theta^2/(2*pi)+1e-3)", "circulant"),
            "cg with the circulant preconditioner (chan)");
  EXPECT_EQ(route("cos", "theta^2/4", "circulant"),
            "minres with the circulant preconditioner (chan)");
  EXPECT_EQ(route("exp", "i*theta", "circulant"), "gmres with the circulant preconditioner (chan)");
  EXPECT_EQ(route("exp", "i*theta", ""), "richardson with the reciprocal preconditioner");
  EXPECT_EQ(route("identity", "theta^2", ""), "cg with the circulant preconditioner (tapered)");
}

TEST(Solver, TooManyZerosLeadAwayFromTheReciprocalAndItSaysSo) {
  const DenseToeplitz A = banded(31, {0, 1});
  const Values b = random_values(31, 5);
  const Solved solved = solve(make_function_mat(make_mat(A), "cos", 60), b);
  EXPECT_TRUE(contains(solved.route, "too many zeros")) << solved.route;
  EXPECT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.message;
  EXPECT_LE(relative_error(by_eigenvalues(
                               A, [](Complex z) { return cos(60.0 * z); }, solved.x),
                           b),
            1e-7);
}

TEST(Solver, PlainSystemsOfEveryKindAreSolved) {
  const std::vector<DenseToeplitz> matrices{banded(10000, {2, -1}),
                                            banded(10007, {0.3, 1}),
                                            banded(10007, {1, -1}, {1}),
                                            banded(10007, {3, 1, 0.5}, {3, -2}),
                                            banded(10000, {0, 1}),
                                            banded(10000, {0, 1}, {0, -1}),
                                            entries_of(make_mat(2003, "theta^2")),
                                            entries_of(make_mat(211, "theta^4"))};
  for (const DenseToeplitz& A : matrices) {
    SCOPED_TRACE(&A - matrices.data());
    const Values b = random_values(A.n(), 6);
    const Solved solved = solve(make_mat(A), b);
    expect_solves(A, solved, b);
    EXPECT_LT(solved.iterations, 40) << solved.route;
  }
}

TEST(Solver, ARandomMatrixEndsWithADirectMethodThatMatchesLu) {
  DenseToeplitz A{random_values(1000, 7, true), random_values(1000, 8, true)};
  A.row[0] = A.column[0];
  const Values b = random_values(1000, 9);
  const Solved solved = solve(make_mat(A, Split::first_empty), b);
  EXPECT_TRUE(contains(solved.route, "direct")) << solved.route;
  expect_solves(A, solved, b);
  EXPECT_LT(relative_error(solved.x, by_lu(A, b)), 1e-10);
}

TEST(Solver, ASingularMatrixIsCalledSingular) {
  for (const DenseToeplitz& A :
       {banded(3, {1, 1, 1}), banded(5, {0}), banded(101, {0, 1}), banded(101, {0, 1}, {0}),
        banded(5001, {0, 1}), banded(5001, {0, 1}, {0})}) {
    const Solved solved = solve(make_mat(A), random_values(A.n(), 10));
    EXPECT_LT(solved.reason, 0) << solved.route;
    EXPECT_TRUE(contains(solved.message, "singular")) << solved.route << ": " << solved.message;
  }
  for (const auto& [g, t] : {std::pair{"sin", 1}, {"identity", 0}}) {
    const Solved solved =
        solve(make_function_mat(make_mat(banded(7, {0, 1})), g, t), random_values(7, 10));
    EXPECT_EQ(solved.reason, TOEPFUN_DIVERGED_SINGULAR) << solved.route << ": " << solved.message;
  }
}

TEST(Solver, AnIllConditionedProblemEndsPromptly) {
  const Handle<Mat> G = make_function_mat(make_mat(5003, "theta^2"), "exp", 3);
  for (const Settings& route : {Settings{}, {"cg"}, {"gmres"}}) {
    const Solved solved = solve(G, random_values(5003, 11), route);
    EXPECT_EQ(solved.reason, TOEPFUN_DIVERGED_ILL_CONDITIONED)
        << solved.route << ": " << solved.message;
    EXPECT_LE(solved.iterations, 256) << solved.route;
  }
}

TEST(Solver, ATightToleranceIsMetWhereRoundingAllows) {
  const Handle<Mat> A = make_mat(211, "theta^2/3");
  const Values b = random_values(211, 12);
  for (const char* method : {"", "cg", "minres", "gmres"}) {
    const Solved solved = solve(make_function_mat(A, "exp"), b, {method, "", 1e-13});
    EXPECT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.message;
    EXPECT_LE(relative_error(by_taylor(entries_of(A), 1, solved.x), b), 1e-13) << method;
  }
}

TEST(Solver, TheSizeOfTheRightHandSideDoesNotMatter) {
  const DenseToeplitz A = banded(101, {0.3, 1});
  for (const double size : {1e-250, 1e-12, 1e250}) {
    Values b = random_values(101, 13);
    for (Complex& z : b) z *= size;
    expect_solves(A, solve(make_mat(A), b, {"minres"}), b);
  }
}

TEST(Solver, ASolveThatIsCutShortLeavesAnIterateToResumeFrom) {
  const Handle<Mat> G = make_function_mat(make_mat(1009, "theta^2*0.8"), "exp");
  const Values b = random_values(1009, 14);
  const Solved whole = solve(G, b, {"cg"});
  const Solved limited = solve(G, b, {"cg", "", 1e-7, whole.iterations - 2});
  const Solved stopped =
      solve(G, b, {"cg", "", 1e-7, PETSC_DEFAULT, {}, static_cast<int>(whole.iterations) - 1});
  EXPECT_EQ(limited.reason, TOEPFUN_DIVERGED_ITS);
  EXPECT_EQ(stopped.reason, TOEPFUN_DIVERGED_STOPPED);
  EXPECT_LT(relative_error(stopped.x, limited.x), 1e-12);
  const Solved resumed = solve(G, b, {"cg", "", 1e-7, PETSC_DEFAULT, limited.x});
  EXPECT_EQ(resumed.reason, TOEPFUN_CONVERGED);
  EXPECT_LT(resumed.iterations, whole.iterations);
  EXPECT_EQ(solve(G, b, {"", "", 1e-7, PETSC_DEFAULT, whole.x}).iterations, 0);
}

TEST(Solver, ADirectMethodCanBeStopped) {
  DenseToeplitz A{random_values(307, 16, true), random_values(307, 17, true)};
  A.row[0] = A.column[0];
  const Values b = random_values(307, 18);
  const Handle<Mat> M = make_mat(A);
  Solved last_stopped;
  for (int poll = 1; poll < 100; ++poll) {
    const Solved solved = solve(M, b, {"", "", 1e-7, PETSC_DEFAULT, {}, poll});
    if (solved.reason == TOEPFUN_CONVERGED) break;
    EXPECT_EQ(solved.reason, TOEPFUN_DIVERGED_STOPPED) << poll << ": " << solved.message;
    last_stopped = solved;
  }
  EXPECT_TRUE(contains(last_stopped.route, "direct solver")) << last_stopped.route;
  expect_solves(A, solve(M, b, {"", "", 1e-7, PETSC_DEFAULT, last_stopped.x}), b);
}

// The callback is wrong while G sets up its series, which all ordinary products then use.
TEST(Solver, TheCheckDoesNotInheritTheErrorOfTheIterationsProducts) {
  const DenseToeplitz A = banded(101, {0, 1});
  const Values b = random_values(101, 19);
  const auto g = [](ToepfunComplex z, void* error) {
    return to_public(std::exp(to_complex(z)) + *static_cast<double*>(error));
  };
  for (double error : {0.0, 1e-4}) {
    const bool faulty = error != 0;
    Handle<Mat> G;
    check(MatCreateToeplitzFunctionCallback(make_mat(A), g, &error, 1, G.out()));
    multiply(G, b);
    error = 0;
    const Solved solved = solve(G, b, {"cg"});
    EXPECT_EQ(solved.reason == TOEPFUN_CONVERGED, !faulty) << solved.message;
    if (!faulty) {
      EXPECT_LE(relative_error(by_taylor(A, 1, solved.x), b), 1e-7);
    }
  }
}

TEST(Solver, OverflowIsNamedWhicheverWayItGoes) {
  const Handle<Mat> A = make_mat(101, "theta^2");
  for (const double t : {-500, 500}) {
    const Solved solved = solve(make_function_mat(A, "exp", t), random_values(101, 15));
    EXPECT_EQ(solved.reason, TOEPFUN_DIVERGED_OVERFLOW) << solved.route << ": " << solved.message;
  }
}

}  // namespace
}  // namespace toepfun::test
