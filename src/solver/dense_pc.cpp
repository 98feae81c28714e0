#include "solver/dense_pc.hpp"

#include "core/log.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "dense/lapack.hpp"
#include "dense/lu.hpp"
#include "solver/pc_type.hpp"
#include "solver/problem.hpp"

namespace toepfun {
namespace {

// Collective. Whether A = c + i H to rounding, with a real c and a Hermitian H.
bool is_skew(Toeplitz& A) {
  const Enclosure& range = A.enclosure();
  return !A.hermitian() && (range.upper() - range.lower()).real() <= 16 * epsilon * range.radius();
}

DenseMatrix dense_toeplitz(Span column, Span row) {
  DenseMatrix M(column.size);
  for (Index k = 0; k < M.order(); ++k) {
    for (Index j = 0; j < M.order(); ++j) M(j, k) = j >= k ? column[j - k] : row[k - j];
  }
  return M;
}

// g(A)^-1 = Q diag(1 / g(lambda)) Q^H for a Hermitian or skew A. A value of g that rounding in
// lambda leaves without a digit counts as 0 and is left out, so a singular system is solved if b
// allows.
class SpectralInverse {
 public:
  SpectralInverse(const ScalarFunction& g, Span column, bool skew) {
    const Complex turn = skew ? Complex(0, 1) : 1, shift = skew ? column[0].real() : 0;
    const Field h(column, false);
    scale(h, std::conj(turn));
    h.set(0, h[0].real());
    HermitianEigen eigen = hermitian_eigen(dense_toeplitz(h, h));
    Q_ = std::move(eigen.Q);
    const Complex rounding =
        turn * (16 * epsilon * std::max(-eigen.values[0], eigen.values.back()));
    double least = infinity, most = 0;
    for (const double value : eigen.values) {
      const Complex lambda = shift + turn * value, at = value_or_limit(g.value, lambda);
      if (!is_finite(at)) return;
      const double change = std::abs(value_or_limit(g.value, lambda + rounding) -
                                     value_or_limit(g.value, lambda - rounding));
      const bool lost = change >= std::abs(at) || !is_finite(1.0 / at);
      reciprocals_.push_back(lost ? 0 : 1.0 / at);
      least = std::min(least, lost ? 0 : std::abs(at));
      most = std::max(most, std::abs(at));
    }
    rcond_ = most > 0 ? least / most : 0;
  }

  double reciprocal_condition() const { return rcond_; }  // negative if g(A) is not finite

  void solve(Complex* b) const {
    const lapack_int n = lapack_order(Q_);
    const Complex one = 1, zero = 0;
    std::vector<Complex> c(n);
    cblas_zgemv(CblasColMajor, CblasConjTrans, n, n, &one, Q_.data(), n, b, 1, &zero, c.data(), 1);
    for (Index j = 0; j < n; ++j) c[j] *= reciprocals_[j];
    cblas_zgemv(CblasColMajor, CblasNoTrans, n, n, &one, Q_.data(), n, c.data(), 1, &zero, b, 1);
  }

 private:
  DenseMatrix Q_;
  std::vector<Complex> reciprocals_;
  double rcond_ = -1;
};

class DensePc {
 public:
  static constexpr const char* name = "toepfun dense";

  explicit DensePc(PC /*pc*/) {}

  const Layout& layout() const { return layout_; }
  std::optional<double> reciprocal_condition() const {
    return rcond_ >= 0 ? std::optional(rcond_) : std::nullopt;
  }

  void set_up(Mat M) {
    const LoggedEvent event("DenseFactor");
    const FunctionOfToeplitz G = *as_function_of_toeplitz(M);
    layout_ = G.A->layout();
    on_first_ = Layout(layout_.comm(), layout_.rank() == 0 ? layout_.n() : 0);
    const Field column = gathered(G.A->entries().column);
    const Field row = gathered(first_row(G.A->entries().diagonals()));
    const bool skew = is_skew(*G.A);
    real_ = G.A->real() && G.g.real;
    rcond_ = -1;
    collectively(layout_.comm(), [&] {
      if (layout_.rank() != 0) return;
      if (skew || G.A->hermitian()) {
        rcond_ = spectral_.emplace(G.g, column, skew).reciprocal_condition();
        return;
      }
      DenseMatrix F = function_of_matrix(G.g, dense_toeplitz(column, row));
      if (!is_finite(F)) return;
      if (real_) {
        for (Complex& entry : F) entry = entry.real();
      }
      rcond_ = lu_.emplace(std::move(F)).reciprocal_condition();
    });
    check_mpi(MPI_Bcast(&rcond_, 1, MPI_DOUBLE, 0, layout_.comm()));
  }

  void reset() {
    lu_.reset();
    spectral_.reset();
  }

  bool apply(Span x, Span y) const {
    if (rcond_ < 0) return false;
    const Field whole = gathered(x);
    const bool real = real_ && has_real_values(whole);
    if (lu_) lu_->solve(whole.complex_data(), 1);
    if (spectral_) spectral_->solve(whole.complex_data());
    if (real) copy(Field(whole, true), whole);
    redistribute(on_first_, whole, layout_, y);
    return on_all(layout_.comm(), has_finite_values(y));
  }

  void view(PetscViewer viewer) const {
    view_line(viewer, format("  factors on rank 0, with 1/condition about %.1e", rcond_));
  }

 private:
  Field gathered(Span x) const {
    Field whole(on_first_.local_size(), false);
    redistribute(layout_, x, on_first_, whole);
    return whole;
  }

  Layout layout_, on_first_;
  std::optional<DenseLu> lu_;
  std::optional<SpectralInverse> spectral_;
  bool real_ = false;
  double rcond_ = -1;
};

}  // namespace

// H is real if A is symmetric.
Index dense_limit(Toeplitz& A) {
  return !A.hermitian() && !is_skew(A) ? 1024 : A.entries().symmetric ? 4096 : 2048;
}

Index dense_cost(Toeplitz& A) {
  return A.hermitian() || is_skew(A) ? std::max<Index>(A.n() * A.n() / 16, 50000) : 0;
}

void make_dense_pc(PC pc) { PcOperations<DensePc>::make_shell(pc); }

std::optional<double> dense_reciprocal_condition(PC pc) {
  const DensePc* self = find_preconditioner<DensePc>(pc);
  return self ? self->reciprocal_condition() : std::nullopt;
}

}  // namespace toepfun
