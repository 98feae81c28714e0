// Traces and determinants through the C interface, and their dense oracles.
#pragma once

#include <numeric>

#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "support/grids.hpp"
#include "support/spectra.hpp"

namespace toepfun::test {

using Function = std::function<Complex(Complex)>;

enum class Wanted { logdet, trace, diagonal };

struct Found {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  Complex value, sign;
  double error = 0, diagonal_error = 0;
  Values diagonal;
  std::string message, method;
  PetscInt probes = 0;
};

class Context {
 public:
  explicit Context(Mat G, const std::string& options = "") : G_(G) {
    const ScopedOptions scoped(options.c_str());
    check(ToepfunTraceCreate(G, &trace_));
    check(ToepfunTraceSetFromOptions(trace_));
  }
  Context(const Context&) = delete;
  Context& operator=(const Context&) = delete;
  ~Context() { (void)ToepfunTraceDestroy(&trace_); }
  operator ToepfunTrace() const { return trace_; }

  Found find(Wanted wanted) const {
    Found found;
    ToepfunComplex z{};
    Handle<Vec> d;
    if (wanted == Wanted::diagonal) check(MatCreateVecs(G_, nullptr, d.out()));
    double logdet = 0;
    check(wanted == Wanted::logdet ? ToepfunTraceComputeLogDet(trace_, &logdet, &z)
                                   : ToepfunTraceCompute(trace_, &z, d));
    found.sign = to_complex(z);
    found.value = wanted == Wanted::logdet ? logdet : found.sign;
    if (d) found.diagonal = gather(d);
    const char *message = nullptr, *method = nullptr;
    check(ToepfunTraceGetOutcome(trace_, &found.reason, &found.error, &message));
    check(ToepfunTraceGetDiagonalError(trace_, &found.diagonal_error));
    check(ToepfunTraceGetMethod(trace_, &method, &found.probes));
    found.message = message;
    found.method = method;
    return found;
  }

 private:
  Mat G_;
  ToepfunTrace trace_ = nullptr;
};

inline Found find(Wanted wanted, Mat A, const std::string& g = "identity",
                  const std::string& type = "auto", const std::string& options = "") {
  return Context(make_function_mat(A, g), "-trace_type " + type + " " + options).find(wanted);
}

// It has converged, by a method whose name holds this, and within both `bound` and its own error.
inline void expect_value(const Found& found, Complex exact, double bound,
                         const std::string& method = "") {
  EXPECT_EQ(found.reason, TOEPFUN_CONVERGED) << found.message;
  EXPECT_TRUE(contains(found.method, method)) << found.method;
  EXPECT_LE(std::abs(found.value - exact), bound) << found.method;
  EXPECT_LE(std::abs(found.value - exact), found.error + 8 * epsilon * std::abs(exact))
      << found.method;
}

inline void expect_determinant(const Found& found, Complex logarithm,
                               const std::string& method = "") {
  expect_value(found, logarithm.real(), 1e-8, method);
  EXPECT_LE(std::abs(found.sign - std::polar(1.0, logarithm.imag())), found.error + 1e-12);
}

inline void expect_diagonal(const Found& found, const Values& exact, double bound,
                            const std::string& method = "") {
  const double size = norm_of(exact), error = relative_error(found.diagonal, exact);
  // Nearly equal terms round one way, by more than the trace's own error.
  std::complex<long double> sum = 0;
  for (const Complex entry : exact) sum += entry;
  expect_value(found, Complex(sum), bound * size * std::sqrt(exact.size()), method);
  EXPECT_LE(error, bound) << found.method;
  EXPECT_LE(error, found.diagonal_error / size + 1e-14) << found.method;
}

inline Handle<Mat> from_formula(Index n, const std::string& coefficient) {
  Handle<Mat> A;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(n), A.out()));
  check(MatToeplitzSetCoefficient(A, coefficient.c_str()));
  return A;
}

inline DenseMatrix dense(const DenseToeplitz& A) {
  DenseMatrix M(A.n());
  for (Index k = 0; k < A.n(); ++k) {
    for (Index j = 0; j < A.n(); ++j) M(j, k) = A(j, k);
  }
  return M;
}

inline Complex log_det_by_lu(DenseMatrix M) {
  const lapack_int n = lapack_order(M);
  std::vector<lapack_int> pivots(n);
  LAPACKE_zgetrf(LAPACK_COL_MAJOR, n, n, M.data(), n, pivots.data());
  Complex sum = 0;
  for (lapack_int i = 0; i < n; ++i) sum += std::log(pivots[i] == i + 1 ? M(i, i) : -M(i, i));
  return sum;
}

inline Complex sum_over(const Values& spectrum, const Function& f) {
  Complex sum = 0;
  for (const Complex z : spectrum) sum += f(z);
  return sum;
}

inline Values diagonal_of(const HermitianEigen& A, const Function& g) {
  Values d(A.values.size());
  for (Index k = 0; k < A.Q.order(); ++k) {
    const Complex value = g(A.values[k]);
    for (Index j = 0; j < A.Q.order(); ++j) d[j] += std::norm(A.Q(j, k)) * value;
  }
  return d;
}

inline Values diagonal_of(const DenseMatrix& M) {
  Values d;
  for (Index j = 0; j < M.order(); ++j) d.push_back(M(j, j));
  return d;
}

inline Complex exp_of(Complex z) { return std::exp(z); }
inline Complex sqrt_of(Complex z) { return std::sqrt(z); }

// The sample autocovariance of smoothed noise. It is definite, and its enclosure is not.
inline DenseToeplitz measured(Index n) {
  Values x = random_values(n, 5, true), a(n);
  for (Index j = 1; j < n; ++j) x[j] += 0.9 * x[j - 1];
  for (Index k = 0; k < n; ++k) {
    for (Index j = k; j < n; ++j) a[k] += x[j] * x[j - k] / static_cast<double>(n);
  }
  return {a, a};
}

}  // namespace toepfun::test
