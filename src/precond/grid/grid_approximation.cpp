#include "precond/grid/grid_approximation.hpp"

#include "core/log.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "precond/grid/block_inverse.hpp"
#include "precond/grid/coefficient_classes.hpp"
#include "precond/grid/eigenvalues.hpp"

namespace toepfun {
namespace {

// Collective. Whether the real parts have both signs, by more than rounding.
bool has_both_signs(MPI_Comm comm, Span values) {
  std::array<double, 2> most{};
  for (Index i = 0; i < values.size; ++i) {
    most = {std::max(most[0], values[i].real()), std::max(most[1], -values[i].real())};
  }
  reduce_in_place(comm, most.data(), 2, MPI_MAX);
  return std::min(most[0], most[1]) > 1e-13 * std::max(most[0], most[1]);
}

}  // namespace

class GridApproximation::Inverse final : public ApproximateInverse {
 public:
  Inverse(std::shared_ptr<GridApproximation> C, const ScalarFunction& g, Power power)
      : C_(std::move(C)) {
    GridOperator& A = *C_->A_;
    const bool linear = g.affine && g.affine->slope != 0.0;
    balance_ = balance(A, linear ? std::optional(g.affine->offset / g.affine->slope) : std::nullopt,
                       C_->typical_, power != Power::inverse);
    const GridEntries& entries = A.entries();
    const bool bare = !entries.diagonal && !entries.left && !entries.right;
    if (C_->P_ > 1) {
      blocks_ = invert_blocks(A.comm(), C_->balanced_blocks(balance_), C_->P_, balance_.hermitian,
                              g, power, values);
    } else {
      const LocalVector balanced = bare ? LocalVector() : C_->balanced_blocks(balance_);
      blocks_ = invert_values(A.comm(), bare ? C_->blocks_ : balanced, balance_.hermitian, g, power,
                              values);
    }
    scale(blocks_, 1 / C_->transforms().gain);
    has_root = !entries.masked && !balance_.scaled;
    real_ = A.real() && g.real;
    if (real_ && C_->transforms().forward.real && !blocks_.real && balance_.before.real) {
      blocks_ = LocalVector(blocks_, true);
    }
  }

  // x may be y.
  void apply(Span x, Span y) override {
    const GridEntries& entries = C_->A_->entries();
    FastTransforms& transforms = C_->transforms();
    const bool real = x.real && transforms.forward.real && blocks_.real && balance_.before.real;
    const Index P = C_->P_;
    Index done = 0;
    for (const Span piece : transforms.analyse(entries, x, balance_.before, real)) {
      multiply_blocks(blocks_.part(done * P, piece.size * P), P, piece);
      done += piece.size;
    }
    transforms.synthesise(entries, y, balance_.after);
  }

  void multiply(Span x, Span y) override {
    GridOperator& A = *C_->A_;
    const Borrowed own = A.borrow(real_ && on_all(A.comm(), has_real_values(x)));
    A.from_rows(x, own);
    apply(own, own);
    A.to_rows(own, y);
  }

 private:
  std::shared_ptr<GridApproximation> C_;
  Balance balance_;
  LocalVector blocks_;
  bool real_;
};

GridApproximation::GridApproximation(std::shared_ptr<GridOperator> A, const std::string& type)
    : A_(std::move(A)),
      P_(A_->entries().a.shape.block),
      tau_(type == "tau"),
      transforms_(A_->entries().a.shape, A_->comm(), A_->sharing()) {
  const LoggedEvent event("CirculantSetUp");
  const Coefficients& a = A_->entries().a;
  const Window window =
      tau_ ? nullptr : find_by_name(circulant_types(), type, "circulant type").window;
  if (!tau_ && !window) {
    throw InputError("the circulant type '" + type +
                     "' is only for a plain Toeplitz matrix of one level: use chan, strang or "
                     "rchan, or -pc_type tau");
  }
  blocks_ =
      tau_ ? tau_blocks(transforms_.box, a, false) : circulant_blocks(transforms_.box, a, window);
  find_typical_sizes();
  if (tau_ && A_->hermitian()) choose_tau();
}

FastTransforms& GridApproximation::transforms() {
  if (transforms_.forward.lines.empty()) transforms_.prepare(A_->entries().a.shape, tau_);
  return transforms_;
}

// If a_k decays slowly, as in a covariance, its truncated cosine sum can change sign although A is
// definite. The optimal tau matrix is then used, provided that it is definite.
void GridApproximation::choose_tau() {
  if (!has_both_signs(A_->comm(), diagonals())) return;
  LocalVector natural = std::exchange(blocks_, tau_blocks(transforms_.box, A_->entries().a, true));
  if (has_both_signs(A_->comm(), diagonals())) blocks_ = std::move(natural);
}

void GridApproximation::find_typical_sizes() {
  typical_.assign(P_, 0);
  const GridEntries& entries = A_->entries();
  if (!entries.diagonal && !entries.left && !entries.right) return;
  const double norm = norm_of(A_->comm(), blocks_);
  if (norm == 0) return;
  for (Index i = 0; i < blocks_.size; ++i) {
    const double half = std::norm(blocks_[i] / norm) / 2;
    typical_[i / P_ % P_] += half;
    typical_[i % P_] += half;
  }
  reduce_in_place(A_->comm(), typical_.data(), static_cast<int>(P_), MPI_SUM);
  for (double& t : typical_) t = norm * std::sqrt(t / static_cast<double>(entries.a.shape.cells()));
}

// d + l B r
LocalVector GridApproximation::balanced_blocks(const Balance& means) const {
  bool real = blocks_.real;
  for (Index p = 0; p < P_; ++p) {
    real = real && means.d[p].imag() == 0 && means.l[p].imag() == 0 && means.r[p].imag() == 0;
  }
  LocalVector result(blocks_.size, real);
  for (Index i = 0; i < result.size;) {
    for (Index p = 0; p < P_; ++p) {
      for (Index q = 0; q < P_; ++q, ++i) {
        result.set(i, means.l[p] * blocks_[i] * means.r[q] + (p == q ? means.d[p] : 0));
      }
    }
  }
  return result;
}

// The diagonal entries of balanced_blocks() for A with no shift.
LocalVector GridApproximation::diagonals() {
  LocalVector all = balanced_blocks(balance(*A_, 0, typical_, false));
  if (P_ == 1) return all;
  LocalVector result(all.size / P_, all.real);
  for (Index row = 0; row < result.size; ++row) result.set(row, all[row * P_ + row % P_]);
  return result;
}

double GridApproximation::relative_odd_part() {
  const Balance means = balance(*A_, 0, typical_, false);
  const LocalVector entries = diagonals(), sizes(entries.size, true);
  for (Index i = 0; i < sizes.size; ++i) {
    sizes.data[i] = std::abs(entries[i]) / std::abs(means.l[i % P_] * means.r[i % P_]);
  }
  return odd_share(transforms_.box, A_->entries().a, sizes);
}

// The values that diagonals() gives are compared with their mean, the typical diagonal entry.
bool GridApproximation::is_like_scattering(Complex shift) {
  const LocalVector values = diagonals();
  Complex mean = 0;
  for (Index i = 0; i < values.size; ++i)
    mean += (values[i] + shift) / static_cast<double>(A_->n());
  mean = global_sum(A_->comm(), mean);
  Index near = 0;
  for (Index i = 0; i < values.size; ++i)
    near += 2 * magnitude(values[i] + shift - mean) < magnitude(mean) ? 1 : 0;
  return 2 * global_sum(A_->comm(), near) > A_->n() &&
         !is_sectorial(A_->comm(), P_ == 1 ? blocks_ : values, P_ == 1 ? 0 : shift);
}

std::unique_ptr<ApproximateInverse> GridApproximation::invert(const ScalarFunction& g,
                                                              Power power) {
  const LoggedEvent event("CirculantSetUp");
  return std::make_unique<Inverse>(shared_from_this(), g, power);
}

}  // namespace toepfun
