#include "support/applying.hpp"

namespace toepfun::test {
namespace {

Handle<PC> make_pc(Mat M, const char* type) {
  Handle<PC> pc;
  check(PCCreate(PETSC_COMM_WORLD, pc.out()));
  check(PCSetOperators(pc, M, M));
  check(std::string(type) == PCSHELL ? PCShellSetCirculant(pc) : PCSetType(pc, type));
  return pc;
}

Complex root(Index power, Index n) { return std::polar(1.0, 2 * pi * (power % n) / n); }

Values fourier_vector(Index j, Index n) {
  Values f(n);
  for (Index k = 0; k < n; ++k) f[k] = root(j * k, n) / std::sqrt(n);
  return f;
}

Complex dot(const Values& x, const Values& y) {
  Complex sum = 0;
  for (std::size_t k = 0; k < x.size(); ++k) sum += conj(x[k]) * y[k];
  return sum;
}

// Each type's eigenvalue on a Fourier vector, straight from its definition.
Complex eigenvalue(const std::string& type, const DenseToeplitz& A, Index j) {
  const Index n = A.n();
  const Values f = fourier_vector(j, n);
  if (type == "chan") return dot(f, A.times(f));
  if (type == "superoptimal") {
    const Values adjoint = A.transposed(true).times(f);
    return dot(adjoint, adjoint) / dot(f, adjoint);
  }
  Complex lambda = A.column[0];
  for (Index k = 1; k < n; ++k) {
    const Complex below = A.column[k], above = A.row[n - k];
    const Complex strang = 2 * k == n ? 0.5 * (below + above) : 2 * k < n ? below : above;
    lambda += (type == "rchan" ? below + above : strang) * conj(root(j * k, n));
  }
  return lambda;
}

// The circulant with the eigenvalues d(j), times x.
Values circulant_times(const std::function<Complex(Index)>& d, const Values& x) {
  const auto n = static_cast<Index>(x.size());
  Values y(n);
  for (Index j = 0; j < n; ++j) {
    const Values f = fourier_vector(j, n);
    const Complex weight = d(j) * dot(f, x);
    for (Index k = 0; k < n; ++k) y[k] += weight * f[k];
  }
  return y;
}

TEST(CirculantPc, EachTypeMatchesItsDefinition) {
  for (const char* type : {"chan", "strang", "rchan", "superoptimal"}) {
    for (const Index n : {1, 2, 7, 64, 67}) {
      SCOPED_TRACE(format("%s, n = %d", type, static_cast<int>(n)));
      DenseToeplitz A = random_toeplitz(n, n, !complex_build || n == 64, n == 7);
      A.column[0] = A.row[0] = 9;
      const Handle<PC> pc =
          make_pc(make_function_mat(make_mat(A, all_splits[n % 4]), "exp", 0.3), PCCIRCULANT);
      check(PCCirculantSetType(pc, type));
      const Values x = random_values(n, 1);
      const auto d = [&](Index j) { return exp(-0.3 * eigenvalue(type, A, j)); };
      EXPECT_LT(relative_error(precondition(pc, x), circulant_times(d, x)), 1e-13);
      EXPECT_LT(relative_error(precondition(pc, x, PCApplyTranspose),
                               circulant_times([&](Index j) { return d((n - j) % n); }, x)),
                1e-13);
    }
  }
}

TEST(CirculantPc, TheSymbolTypeSamplesTheSymbol) {
  const Handle<PC> pc = make_pc(make_mat(11, "3+cos(theta)+i*theta"), PCCIRCULANT);
  check(PCCirculantSetType(pc, "symbol"));
  const Values x = random_values(11, 2);
  const auto d = [](Index j) {
    const double theta = std::remainder(-2 * pi * j / 11, 2 * pi);
    return 1.0 / Complex(3 + std::cos(theta), theta);
  };
  EXPECT_LT(relative_error(precondition(pc, x), circulant_times(d, x)), 1e-13);
}

TEST(CirculantPc, TheShellTheAbsoluteValueAndItsRootMatchTheirDefinitions) {
  const DenseToeplitz A = random_toeplitz(31, 3, !complex_build, true);
  const Handle<PC> pc = make_pc(make_function_mat(make_mat(A), "cos"), PCSHELL);
  check(PCCirculantSetUseAbs(pc, PETSC_TRUE));
  const Values x = random_values(31, 4);
  const auto d = [&](Index j) { return 1 / std::abs(cos(eigenvalue("chan", A, j))); };
  EXPECT_LT(relative_error(precondition(pc, x), circulant_times(d, x)), 1e-12);
  EXPECT_LT(relative_error(precondition(pc, x, PCCirculantApplyRoot),
                           circulant_times([&](Index j) { return std::sqrt(d(j)); }, x)),
            1e-12);
}

TEST(CirculantPc, AZeroOfGIsRegularisedAndViewed) {
  const Handle<PC> pc = make_pc(make_mat(banded(8, {2, -1})), PCCIRCULANT);
  check(PCCirculantSetType(pc, "strang"));
  const Values x = random_values(8, 5);
  const auto d = [](Index j) { return 1 / (2 - 2 * std::cos(2 * pi * std::max<Index>(j, 1) / 8)); };
  EXPECT_LT(relative_error(precondition(pc, x), circulant_times(d, x)), 1e-13);
  EXPECT_TRUE(contains(viewed([&](PetscViewer v) { return PCView(pc, v); }), "regularised at 1 "));
}

TEST(CirculantPc, SmallValuesOfGThatAreNotZerosAreKept) {
  const Handle<PC> pc =
      make_pc(make_function_mat(make_mat(banded(8, {2, -1})), "exp", -20), PCCIRCULANT);
  check(PCSetUp(pc));
  EXPECT_FALSE(contains(viewed([&](PetscViewer v) { return PCView(pc, v); }), "regularised"));
}

TEST(ReciprocalPc, OneApplicationInvertsGAndItsTranspose) {
  for (const auto& [g, symbol] : {std::pair{"exp", "cos(theta)+i*theta"},
                                  {"sin", "-(theta^2/(2*pi)+1e-3)"},
                                  {"cos", "6*cos(theta^2)"},
                                  {"identity", "3+cos(theta)+i*theta"},
                                  {"log", "theta^2+0.01"},
                                  {"sqrt", "theta^2"},
                                  {"z^2-exp(-z)", "theta^2/4"}}) {
    SCOPED_TRACE(g);
    const Handle<Mat> G = make_function_mat(make_mat(211, symbol), g);
    const Handle<PC> pc = make_pc(G, PCRECIPROCAL);
    const Values b = random_values(211, 6);
    EXPECT_LT(relative_error(multiply(G, precondition(pc, b)), b), 1e-9);
    EXPECT_LT(
        relative_error(multiply(G, precondition(pc, b, PCApplyTranspose), MatMultTranspose), b),
        1e-9);
  }
}

}  // namespace
}  // namespace toepfun::test
