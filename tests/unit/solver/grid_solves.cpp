#include <numeric>

#include "dense/lapack.hpp"
#include "solver/solving.hpp"
#include "support/grids.hpp"

namespace toepfun::test {
namespace {

bool has(const std::string& text, const std::string& part) {
  return text.find(part) != std::string::npos;
}

Handle<Mat> from_symbol(const Shape& shape, const char* symbol) {
  Handle<Mat> A = make_grid(shape);
  check(MatToeplitzSetSymbol(A, symbol));
  return A;
}

DenseGrid five_point(const Shape& shape, Complex centre, double wind = 0) {
  return grid_of(
      shape,
      [=](const std::vector<Index>& k, Index, Index) -> Complex {
        const Index steps = std::abs(k[0]) + std::abs(k[1]);
        return steps == 0 ? centre : steps == 1 ? -1 + wind * static_cast<double>(k[0]) : 0;
      },
      1);
}

// Every value outside the mask becomes NaN.
Values spoiled(const DenseGrid& A, Values x) {
  for (std::size_t i = 0; i < A.mask.size(); ++i) {
    if (A.mask[i] == 0.0) x[i] = std::nan("");
  }
  return x;
}

struct Iterated {
  Values x;
  PetscInt iterations = 0;
};

// By a KSP of the user's own.
Iterated iterate(Mat A, KSPType method, PCType type, const Values& b, const Values& guess = {}) {
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOperators(ksp, A, A));
  check(KSPSetType(ksp, method));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, type));
  check(KSPSetNormType(ksp, KSP_NORM_UNPRECONDITIONED));
  check(KSPSetTolerances(ksp, 1e-10, 0, PETSC_DEFAULT, 1000));
  check(KSPSetInitialGuessNonzero(ksp, to_petsc(!guess.empty())));
  const Handle<Vec> rhs = scatter_like(A, b), x = scatter_like(A, guess.empty() ? b : guess);
  check(KSPSolve(ksp, rhs, x));
  Vec kept = nullptr;
  check(KSPGetRhs(ksp, &kept));
  EXPECT_EQ(kept, rhs.get());
  Iterated result{gather(x)};
  check(KSPGetIterationNumber(ksp, &result.iterations));
  return result;
}

// The counts and the centre value are from NumPy, the latter extrapolated in the number of the
// symbol's samples.
TEST(GridSolve, TakesTheKnownIterationsOnTheFractionalLaplacian) {
  const char* symbol = "(4*sin(theta1/2)^2+4*sin(theta2/2)^2)^0.75";
  const auto keep_disc = [](Mat A, int side) {
    Values mask;
    for (int j = 0; j < side * side; ++j) {
      const int x = j / side - side / 2, y = j % side - side / 2, radius = side / 2 + 1;
      mask.emplace_back(x * x + y * y < radius * radius);
    }
    check(MatToeplitzSetCellValues(A, TOEPFUN_CELL_MASK, scatter(mask)));
  };
  const Handle<Mat> small = from_symbol({{31, 31}}, symbol);
  const Values ones(Index{31} * 31, 1);
  EXPECT_NEAR(iterate(small, KSPCG, PCCIRCULANT, ones).iterations, 17, 1);
  EXPECT_EQ(iterate(small, KSPCG, PCTAU, ones).iterations, 7);
  keep_disc(small, 31);
  EXPECT_NEAR(iterate(small, KSPCG, PCCIRCULANT, ones).iterations, 15, 1);
  EXPECT_EQ(iterate(small, KSPCG, PCTAU, ones).iterations, 8);

  const Handle<Mat> large = from_symbol({{255, 255}}, symbol);
  const Values b(Index{255} * 255, std::pow(2.0 / 256, 1.5));
  const Solved square = solve(large, b, {"", "", 1e-10});
  EXPECT_EQ(square.route, "cg with the tau preconditioner");
  EXPECT_EQ(square.iterations, 9);
  keep_disc(large, 255);
  const Solved disc = solve(large, b, {"", "", 1e-10});
  EXPECT_NEAR(disc.iterations, 20, 1);
  EXPECT_NEAR(disc.x[b.size() / 2].real(), 0.41965906, 2e-8);
}

TEST(GridSolve, AgreesWithLuForEveryCombination) {
  const std::array<Shape, 4> shapes{{{{7, 5}}, {{3, 2, 5}}, {{4, 3}, 2}, {{11}, 3}}};
  for (unsigned bits = 0; bits < 32; ++bits) {
    const Shape& shape = shapes[(bits + bits / 4) % 4];
    const bool hermitian = (bits & 16U) != 0, real = !complex_build || bits % 3 == 0;
    DenseGrid A = random_grid(shape, bits, real, hermitian);
    if ((bits & 1U) != 0) A.mask = random_mask(shape, bits);
    if ((bits & 2U) != 0) A.diagonal = random_values(shape.n(), bits + 100, real || hermitian);
    if ((bits & 4U) != 0) A.left = random_values(shape.n(), bits + 200, real);
    if ((bits & 8U) != 0) A.right = random_values(shape.n(), bits + 300, real);
    // A factor near 0 on both sides would put the tolerance below the rounding of a product.
    for (Complex& l : A.left) l += 0.1 * l / std::abs(l);
    for (std::size_t i = 0; hermitian && i < std::min(A.left.size(), A.right.size()); ++i) {
      A.right[i] = std::conj(A.left[i]);
    }
    const Values b = random_values(shape.n(), bits), guess = random_values(shape.n(), 1);
    const std::array types{"", PCTAU, PCCIRCULANT};
    const Solved solved = solve(make_mat(A, all_splits[bits % 5 % 4]), spoiled(A, b),
                                {"", types[bits / 2 % 3], 1e-9, PETSC_DEFAULT,
                                 bits % 7 < 3 ? spoiled(A, guess) : Values()});
    SCOPED_TRACE(std::to_string(bits) + " " + solved.route);
    ASSERT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.message;
    const double residual = relative_error(A.on_kept(A.times(solved.x)), A.on_kept(b));
    EXPECT_LT(residual, 1e-9);
    EXPECT_NEAR(solved.residual, residual, 1e-11);
    EXPECT_LT(relative_error(solved.x, A.solved(b)), 1e-6);
    EXPECT_EQ(solved.x, A.on_all_rows(A.on_kept(solved.x)));
  }
}

TEST(GridSolve, KeepsAPlainKspToTheMask) {
  DenseGrid A = five_point({{6, 7}}, 5, 0.4);
  A.mask = random_mask(A.shape, 1);
  const Handle<Mat> M = make_mat(A, Split::uneven);
  const Values b = random_values(A.shape.n(), 2), guess = random_values(A.shape.n(), 3);
  for (const KSPType method : {KSPGMRES, KSPCGNORMAL}) {
    for (const PCType type : {PCTAU, PCCIRCULANT, PCRECIPROCAL}) {
      const Values x = iterate(M, method, type, spoiled(A, b), spoiled(A, guess)).x;
      EXPECT_LT(relative_error(x, A.solved(b)), 1e-8) << method << " " << type;
    }
  }
}

TEST(GridSolve, ChoosesItsRouteFromTheMatrix) {
  const Shape shape{{24, 23}};
  const Values b = random_values(shape.n(), 1);
  const auto route_for = [&](Complex centre, double wind) {
    const Handle<Mat> A = make_mat(five_point(shape, centre, wind));
    const Solved solved = solve(A, b);
    EXPECT_LT(relative_error(multiply(A, solved.x), b), 1e-7);
    return solved.route;
  };
  EXPECT_EQ(route_for(4, 0), "cg with the tau preconditioner");
  EXPECT_EQ(route_for(-4, 0), "cg with the tau preconditioner");
  EXPECT_EQ(route_for(20, 0), "cg with no preconditioner");
  EXPECT_EQ(route_for(4, 0.05), "gmres with the tau preconditioner");
  EXPECT_EQ(route_for(4, 3), "gmres with the circulant preconditioner (chan)");
  EXPECT_TRUE(has(route_for(3, 0), "then cocr with the tau preconditioner"));
  if (complex_build) {
    EXPECT_EQ(route_for({3, 0.1}, 0), "cocr with the tau preconditioner");
  }
}

TEST(Cocr, SolvesSymmetricSystemsThatAreNotDefinite) {
  DenseGrid A = five_point({{6, 5}}, 2.5);
  A.diagonal = random_values(A.shape.n(), 1);
  const Handle<Mat> M = make_mat(A);
  const Values b = random_values(A.shape.n(), 2), guess = random_values(A.shape.n(), 3);
  for (const PCType type : {PCNONE, PCTAU, PCCIRCULANT}) {
    const Iterated result = iterate(M, KSPCOCR, type, b, guess);
    EXPECT_LT(relative_error(result.x, A.solved(b)), 1e-8) << type;
    EXPECT_LE(result.iterations, 2 * A.shape.n()) << type;
  }
  const Solved unsuited = solve(make_mat(five_point({{6, 5}}, 2.5, 0.7)), b, {KSPCOCR, PCNONE});
  EXPECT_TRUE(has(unsuited.message, "needs a symmetric matrix")) << unsuited.route;
}

// Light on a sphere of 2176 dipoles. ADDA's sample run has Q_ext = 3.7911496 at a tolerance of
// 1e-5.
TEST(GridSolve, ScattersLightOnASphere) {
  NEEDS_COMPLEX_PETSC();
  constexpr double h = 2 * pi / 15;
  static const Complex alpha(0.005259037197, 1.843854148e-5), i(0, 1);
  const auto entry = [](const PetscInt k[], PetscInt p, PetscInt q, void*) {
    const auto square = static_cast<double>(k[0] * k[0] + k[1] * k[1] + k[2] * k[2]);
    const double r = h * std::sqrt(square), I = p == q ? 1 : 0;
    if (r == 0) return to_public(I);
    const double P = static_cast<double>(k[p] * k[q]) / square;
    return to_public(-alpha * std::exp(i * r) / r *
                     (I - P - (1.0 - i * r) * (I - 3 * P) / (r * r)));
  };
  const Shape shape{{16, 16, 16}, 3};
  const Handle<Mat> A = make_grid(shape);
  check(MatToeplitzSetCoefficientCallback(A, entry, nullptr));
  Values mask, E(shape.n());
  for (Index cell = 0; cell < shape.cells(); ++cell) {
    const auto at = [&](Index stride) { return static_cast<double>(cell / stride % 16) - 7.5; };
    mask.emplace_back(std::hypot(at(256), at(16), at(1)) <= 8);
    E[3 * cell + 1] = std::exp(i * h * at(1));
  }
  check(MatToeplitzSetCellValues(A, TOEPFUN_CELL_MASK, scatter(mask)));
  const Solved solved = solve(A, E, {"", "", 1e-9});
  EXPECT_EQ(solved.route, "cocr with no preconditioner");
  Complex sum = 0;
  for (Index j = 0; j < shape.n(); ++j) sum += std::conj(E[j]) * alpha * solved.x[j];
  const double radius = h * std::cbrt(3 * 2176 / (4 * pi));
  EXPECT_NEAR(4 * pi * sum.imag(), 135.0448603, 1e-6);
  EXPECT_NEAR(4 * sum.imag() / (radius * radius), 3.791148, 1e-6);
}

// b = (1, i) in each cell has b^T A^k b = 0 for all k.
TEST(GridSolve, LeavesCocrWhenItCannotStart) {
  NEEDS_COMPLEX_PETSC();
  const Shape shape{{5, 4}, 2};
  const DenseGrid A = grid_of(shape, [](const std::vector<Index>& k, Index p, Index q) {
    return p == q ? std::exp(Complex(-0.5, 1) * std::hypot(k[0], k[1])) : 0;
  });
  Values b;
  for (Index j = 0; j < shape.n(); ++j) b.push_back(j % 2 == 0 ? 1 : Complex(0, 1));
  const Solved solved = solve(make_mat(A), b, {"", "", 1e-10});
  EXPECT_TRUE(has(solved.route, "broke down), then gmres")) << solved.route;
  EXPECT_LT(relative_error(solved.x, A.solved(b)), 1e-8);
}

TEST(GridSolve, InvertsFunctions) {
  const std::vector<std::pair<const char*, std::function<Complex(Complex)>>> functions{
      {"exp", [](Complex z) { return std::exp(z); }},
      {"sqrt", [](Complex z) { return std::sqrt(z); }},
      {"cos", [](Complex z) { return std::cos(z); }},
      {"log", [](Complex z) { return std::log(z); }},
      {"z^2+1", [](Complex z) { return z * z + 1.0; }}};
  for (const double wind : {0.0, 0.3}) {
    DenseGrid A = five_point({{7, 6}}, 4.2, wind);
    A.mask = random_mask(A.shape, 2);
    A.diagonal = random_values(A.shape.n(), 3, true);
    for (Complex& d : A.diagonal) d *= d;
    const Handle<Mat> M = make_mat(A);
    const Values b = random_values(A.shape.n(), 4);
    for (const auto& [name, g] : functions) {
      for (const char* pc : {"", PCTAU}) {
        if (wind != 0 && *pc != 0) continue;
        const Solved solved = solve(make_function_mat(M, name), spoiled(A, b), {"", pc, 1e-9});
        ASSERT_EQ(solved.reason, TOEPFUN_CONVERGED) << name << " " << solved.message;
        EXPECT_LT(relative_error(A.on_kept(A.function(g, solved.x)), A.on_kept(b)), 1e-9)
            << name << " " << solved.route;
      }
    }
  }
}

// x = A^(-1/2) b has x^T A x = b^T b.
TEST(GridSolve, InvertsTheRootOfACovarianceWhoseWrappingIsIndefinite) {
  const Handle<Mat> A = make_grid({{33, 33}});
  check(MatToeplitzSetCoefficient(A, "exp(-r/32)"));
  const Handle<Mat> G = make_function_mat(A, "sqrt");
  const Values b = random_values(Index{33} * 33, 1, true);
  const Solved solved = solve(G, b);
  EXPECT_EQ(solved.reason, TOEPFUN_CONVERGED) << solved.message;
  EXPECT_FALSE(has(solved.route, "then")) << solved.route;
  const Values image = multiply(A, solved.x);
  const Complex energy =
      std::inner_product(image.begin(), image.end(), solved.x.begin(), Complex());
  EXPECT_NEAR(energy.real() / std::pow(norm_of(b), 2), 1, 1e-7);
}

TEST(GridSolve, StopsAndResumes) {
  DenseGrid A = five_point({{20, 21}}, 4);
  A.mask.assign(A.shape.n(), 1);
  for (Index j = 0; j < A.shape.n(); j += 11) A.mask[j] = 0;
  const Handle<Mat> M = make_mat(A);
  const Values b = random_values(A.shape.n(), 2);
  for (const char* g : {"identity", "z*exp(z/8)"}) {
    const Handle<Mat> G = make_function_mat(M, g);
    const Solved stopped = solve(G, b, {"", "", 1e-9, PETSC_DEFAULT, {}, 8});
    EXPECT_EQ(stopped.reason, TOEPFUN_DIVERGED_STOPPED);
    EXPECT_NEAR(stopped.residual, relative_error(A.on_kept(multiply(G, stopped.x)), A.on_kept(b)),
                1e-9);
    const Solved resumed = solve(G, b, {"", "", 1e-9, PETSC_DEFAULT, stopped.x});
    EXPECT_LT(relative_error(A.on_kept(multiply(G, resumed.x)), A.on_kept(b)), 1e-9);
  }
}

TEST(GridSolve, EndsHonestlyOnASingularMatrix) {
  const DenseGrid A = five_point({{5, 7}}, 2 * std::cos(pi / 6) + 2 * std::cos(pi / 8));
  const Handle<Mat> M = make_mat(A);
  const Values x = random_values(A.shape.n(), 1);
  const Solved outside = solve(M, x);
  EXPECT_EQ(outside.reason, TOEPFUN_DIVERGED_SINGULAR) << outside.route << outside.message;
  const Solved inside = solve(M, A.times(x));
  EXPECT_EQ(inside.reason, TOEPFUN_CONVERGED) << inside.route << inside.message;
  EXPECT_LT(relative_error(A.times(inside.x), A.times(x)), 1e-7);
  EXPECT_EQ(solve(M, x, {"", "", 1e-7, 2}).reason, TOEPFUN_DIVERGED_ITS);
}

TEST(GridSolve, FactorisesWhatNoPreconditionerFits) {
  DenseGrid A = grid_of({{21, 20}}, [count = 0U](const std::vector<Index>&, Index, Index) mutable {
    return static_cast<double>(splitmix(1, count++) % 2001) - 1000;
  });
  A.left = random_values(A.shape.n(), 2, true);
  A.diagonal = random_values(A.shape.n(), 3, true);
  A.mask.assign(A.shape.n(), 1);
  A.mask[7] = 0;
  const Values b = random_values(A.shape.n(), 4, true);
  const Solved solved = solve(make_mat(A), b);
  EXPECT_TRUE(has(solved.route, "then a dense factorisation")) << solved.route;
  EXPECT_LT(relative_error(solved.x, A.solved(b)), 1e-7);
}

// The estimate frees the method's vectors.
TEST(GridSolve, SolvesAgainAfterEstimatingTheCondition) {
  const DenseGrid A = five_point({{6, 5}}, 4);
  const Handle<Mat> M = make_mat(A);
  const Values b = random_values(A.shape.n(), 1);
  for (const KSPType method : {KSPCG, KSPMINRES, KSPBCGS, KSPGMRES, KSPCOCR}) {
    ToepfunSolver solver = nullptr;
    KSP ksp = nullptr;
    PC pc = nullptr;
    check(ToepfunSolverCreate(M, &solver));
    check(ToepfunSolverGetKSP(solver, &ksp));
    check(KSPSetType(ksp, method));
    check(KSPGetPC(ksp, &pc));
    check(PCSetType(pc, PCCIRCULANT));
    for (int turn = 0; turn < 2; ++turn) {
      const Handle<Vec> rhs = scatter_like(M, b), x = vec_like(rhs);
      PetscReal condition = 0;
      check(ToepfunSolverSolve(solver, rhs, x));
      check(ToepfunSolverEstimateCondition(solver, &condition));
      EXPECT_LT(relative_error(A.times(gather(x)), b), 1e-7) << method;
    }
    check(ToepfunSolverDestroy(&solver));
  }
}

TEST(GridSolve, EstimatesTheConditionFromBelow) {
  for (const double wind : {0.0, 0.8}) {
    DenseGrid A = five_point({{9, 8}}, 4, wind);
    A.mask.assign(A.shape.n(), 1);
    A.mask[20] = 0;
    for (Index j = 0; wind != 0 && j < A.shape.n(); ++j) A.left.emplace_back(1 + j);
    DenseMatrix M = A.dense();
    const lapack_int n = lapack_order(M);
    std::vector<double> sigma(n);
    LAPACKE_zgesdd(LAPACK_COL_MAJOR, 'N', n, n, M.data(), n, sigma.data(), nullptr, 1, nullptr, 1);
    const double estimate =
        solve(make_mat(A), Values(A.shape.n(), 1), {"", "", 1e-7, PETSC_DEFAULT, {}, 0, true})
            .condition;
    EXPECT_LE(estimate, sigma.front() / sigma.back());
    EXPECT_GE(estimate, 0.3 * sigma.front() / sigma.back());
  }
}

}  // namespace
}  // namespace toepfun::test
