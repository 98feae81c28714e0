#include "petsc/pc/dense_pc.hpp"

#include "core/log.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "operator/abilities.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "operator/thresholds.hpp"
#include "petsc/mat/function_of_toeplitz.hpp"
#include "petsc/pc/pc_type.hpp"

namespace toepfun {
namespace {

// Collective. Whether A = c + i H to rounding, with a real c and a Hermitian H.
bool is_skew(Operator& A) {
  const Enclosure& range = A.enclosure();
  return !A.hermitian() && (range.upper() - range.lower()).real() <= 16 * epsilon * range.radius();
}

// g(A)^-1 = Q diag(1 / g(lambda)) Q^H for a Hermitian or skew A. A value of g that is smaller than
// its change under rounding of lambda counts as 0 and is left out, as in a pseudoinverse. So a
// singular system is solved if it is consistent.
class SpectralInverse {
 public:
  SpectralInverse(const ScalarFunction& g, DenseMatrix A, bool skew) {
    const Complex turn = skew ? Complex(0, 1) : 1, shift = skew ? A(0, 0).real() : 0;
    for (Complex& entry : A) entry *= std::conj(turn);
    for (Index j = 0; j < A.order(); ++j) A(j, j) = A(j, j).real();
    HermitianEigen eigen = hermitian_eigen(std::move(A));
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

class Factors {
 public:
  explicit Factors(const FunctionOfToeplitz& G)
      : A_(G.A), kept_(*A_), real_(A_->real() && G.g.real) {
    const LoggedEvent event("DenseFactor");
    WholeMatrix whole = A_->as<EntryAccess>().whole_matrix(false);
    const bool skew = !G.g.affine && is_skew(*A_);
    stopped_ = on_first_rank(*A_, [&](const StopPoll& poll) {
      LocalVector& M = whole.M;
      if (G.g.affine) {
        map_entries(M, whole.order, G.g.affine->slope, G.g.affine->offset);
      } else if (skew || A_->hermitian()) {
        rcond_ = spectral_.emplace(G.g, as_dense_matrix(std::exchange(M, {}), whole.order), skew)
                     .reciprocal_condition();
        return;
      } else {
        M = entries_of(function_of_matrix(G.g, as_dense_matrix(M, whole.order)));
      }
      if (!has_finite_values(M)) return;
      if (real_ && !M.real) M = LocalVector(M, true);
      rcond_ = factors_.emplace(std::move(M), whole.order, A_->hermitian() && G.g.real, poll)
                   .reciprocal_condition();
    });
    check_mpi(MPI_Bcast(&rcond_, 1, MPI_DOUBLE, 0, A_->comm()));
    if (stopped_) rcond_ = -1;
  }

  bool stopped() const { return stopped_; }
  double reciprocal_condition() const { return rcond_; }  // negative if g(A) is not finite

  bool solve(Span b, Span x) const {
    if (rcond_ < 0) return false;
    const LocalVector whole = kept_.gather(b);
    const bool real = real_ && has_real_values(whole);
    if (factors_) factors_->solve(whole);
    if (spectral_) spectral_->solve(whole.complex_data());
    if (real) copy(LocalVector(whole, true), whole);
    kept_.scatter(whole, x);
    return on_all(A_->comm(), has_finite_values(x));
  }

 private:
  std::shared_ptr<Operator> A_;
  KeptRows kept_;
  bool real_, stopped_ = false;
  std::optional<DenseFactors> factors_;
  std::optional<SpectralInverse> spectral_;
  double rcond_ = -1;
};

class DensePc {
 public:
  static constexpr const char* name = "toepfun dense";

  explicit DensePc(PC /*pc*/) {}

  const std::shared_ptr<Operator>& matrix() const { return G_.A; }
  const Layout& layout() const { return G_.A->layout(); }
  std::optional<double> reciprocal_condition() const {
    const double rcond = factors_ ? factors_->reciprocal_condition() : -1;
    return rcond >= 0 ? std::optional(rcond) : std::nullopt;
  }

  void set_up(Mat M) {
    G_ = *as_function_of_toeplitz(M);
    factors_.emplace(G_);
  }

  void reset() {
    factors_.reset();
    transposed_.reset();
  }

  bool apply(Span x, Span y, bool transposed) {
    if (factors_->stopped()) factors_.emplace(G_);
    if (transposed && !transposed_)
      transposed_.emplace(FunctionOfToeplitz{G_.A->transposed(), G_.g});
    return (transposed ? transposed_ : factors_)->solve(x, y);
  }

  void view(PetscViewer viewer) const {
    view_line(viewer, format("  factors on rank 0, with 1/condition about %.1e",
                             reciprocal_condition().value_or(-1)));
  }

 private:
  FunctionOfToeplitz G_;
  std::optional<Factors> factors_, transposed_;
};

}  // namespace

std::optional<Index> dense_route_cost(const FunctionOfToeplitz& G) {
  Operator& A = *G.A;
  if (!G.g.affine && !A.hermitian() && !is_skew(A)) {
    const bool fits = A.offers<EntryAccess>() && A.unknowns() <= threshold::dense_function_solve;
    return fits ? std::optional<Index>(0) : std::nullopt;
  }
  const DenseWork work = G.g.affine ? DenseWork::factors : DenseWork::eigenvectors;
  if (!fits_dense_work(A, work)) return std::nullopt;
  return static_cast<Index>(std::ceil(cost_of_work(A, operations_of(A, work)))) +
         A.as<EntryAccess>().whole_matrix_products();
}

void make_dense_pc(PC pc) { PcOperations<DensePc>::make_shell(pc); }

std::optional<double> dense_reciprocal_condition(PC pc) {
  const DensePc* self = find_preconditioner<DensePc>(pc);
  return self ? self->reciprocal_condition() : std::nullopt;
}

}  // namespace toepfun
