#include "precond/grid/grid_approximation.hpp"

#include "core/log.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "precond/grid/block_inverse.hpp"
#include "precond/grid/eigenvalues.hpp"

namespace toepfun {
namespace {

// Follows the runs that the mask keeps through the box, from its start.
class KeptRuns {
 public:
  explicit KeptRuns(const std::vector<Range>& runs) : run_(runs.begin()), end_(runs.end()) {}

  // Calls visit(values, own index) for the kept values of the next part of the box.
  template <class Visit>
  void within(Index first, Span part, Visit visit) {
    const Range all{first, first + part.size};
    for (; run_ != end_ && run_->first < all.end; ++run_) {
      const Range both = overlap(*run_, all);
      visit(part.part(both.first - first, both.size()), own_);
      own_ += both.size();
      if (run_->end > all.end) break;
    }
  }

 private:
  std::vector<Range>::const_iterator run_, end_;
  Index own_ = 0;
};

// x <- B x for each block B and its values x.
void multiply_blocks(Span blocks, Index order, Span x) {
  if (order == 1 && blocks.real && x.real) {
    for (Index i = 0; i < x.size; ++i) x.data[i] *= blocks.data[i];
    return;
  }
  if (order == 1) {
    for (Index i = 0; i < x.size; ++i) x.set(i, blocks[i] * x[i]);
    return;
  }
  std::vector<Complex> old(order);
  for (Index first = 0; first < x.size; first += order) {
    for (Index q = 0; q < order; ++q) old[q] = x[first + q];
    for (Index row = first; row < first + order; ++row) {
      Complex sum = 0;
      for (Index q = 0; q < order; ++q) sum += blocks[row * order + q] * old[q];
      x.set(row, sum);
    }
  }
}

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
    scale(blocks_, 1 / C_->gain_);
    has_root = !entries.masked && !balance_.scaled;
    real_ = A.real() && g.real;
    if (real_ && C_->forward_.real && !blocks_.real && balance_.before.real) {
      blocks_ = LocalVector(blocks_, true);
    }
  }

  // x may be y.
  void apply(Span x, Span y) override {
    const GridEntries& entries = C_->A_->entries();
    const auto move = [&](Span from, Span to, Span factors, Index own) {
      if (!balance_.scaled) return copy(from, to);
      for (Index i = 0; i < from.size; ++i) to.set(i, factors[own + i] * from[i]);
    };
    KeptRuns coming(entries.kept), going(entries.kept);
    const auto fill = [&](Index first, Span chunk) {
      if (entries.masked) set_zero(chunk);
      coming.within(first, chunk, [&](Span kept, Index own) {
        move(x.part(own, kept.size), kept, balance_.before, own);
      });
    };
    const bool real = x.real && C_->forward_.real && blocks_.real && balance_.before.real;
    const Index P = C_->P_;
    Index done = 0;
    for (const Span piece : C_->transform_.forward(C_->forward_, P, real, fill)) {
      multiply_blocks(blocks_.part(done * P, piece.size * P), P, piece);
      done += piece.size;
    }
    C_->transform_.backward(C_->backward_ ? *C_->backward_ : C_->forward_,
                            [&](Index first, Span chunk) {
                              going.within(first, chunk, [&](Span kept, Index own) {
                                move(kept, y.part(own, kept.size), balance_.after, own);
                              });
                            });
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
      transform_(A_->comm(), A_->entries().a.shape.sides, A_->workspace().sharing(A_->layout())) {
  const LoggedEvent event("CirculantSetUp");
  const Coefficients& a = A_->entries().a;
  const bool tau = type == "tau";
  const Window window =
      tau ? nullptr : find_by_name(circulant_types(), type, "circulant type").window;
  if (!tau && !window) {
    throw InputError("the circulant type '" + type +
                     "' is only for a plain Toeplitz matrix of one level: use chan, strang or "
                     "rchan, or -pc_type tau");
  }
  std::vector<LineMap> forward, backward;
  for (const Index side : a.shape.sides) {
    forward.push_back(tau ? sine_map(side) : fourier_map(side, false));
    backward.push_back(fourier_map(side, true));
    gain_ *= tau ? static_cast<double>(side + 1) / 2 : static_cast<double>(side);
  }
  blocks_ = tau ? tau_blocks(transform_, a, false) : circulant_blocks(transform_, a, window);
  find_typical_sizes();
  if (tau && A_->hermitian()) choose_tau();
  forward_ = transform_.prepare(forward);
  if (!tau) backward_ = transform_.prepare(backward);
}

// If a_k decays slowly, as in a covariance, its truncated cosine sum can change sign although A is
// definite. The optimal tau matrix is then used, provided that it is definite.
void GridApproximation::choose_tau() {
  if (!has_both_signs(A_->comm(), diagonals())) return;
  LocalVector natural = std::exchange(blocks_, tau_blocks(transform_, A_->entries().a, true));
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
  return odd_share(transform_, A_->entries().a, sizes);
}

std::unique_ptr<ApproximateInverse> GridApproximation::invert(const ScalarFunction& g,
                                                              Power power) {
  const LoggedEvent event("CirculantSetUp");
  return std::make_unique<Inverse>(shared_from_this(), g, power);
}

}  // namespace toepfun
