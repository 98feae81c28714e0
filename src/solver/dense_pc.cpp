#include "solver/dense_pc.hpp"

#include "core/log.hpp"
#include "core/options.hpp"
#include "core/parallel.hpp"
#include "dense/lu.hpp"
#include "solver/pc_type.hpp"
#include "solver/problem.hpp"

namespace toepfun {
namespace {

DenseMatrix dense_function(const FunctionOfToeplitz& G, Span column, Span row) {
  const Index n = column.size;
  DenseMatrix M(n);
  for (Index k = 0; k < n; ++k) {
    for (Index j = 0; j < n; ++j) M(j, k) = j >= k ? column[j - k] : row[k - j];
  }
  M = function_of_matrix(G.g, M);
  if (G.A->real() && G.g.real) {
    for (Index i = 0; i < n * n; ++i) M.data()[i] = M.data()[i].real();
  }
  return M;
}

class DensePc {
 public:
  static constexpr const char* name = "toepfun dense LU";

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
    rcond_ = -1;
    collectively(layout_.comm(), [&] {
      if (layout_.rank() != 0) return;
      DenseMatrix F = dense_function(G, column, row);
      if (!is_finite(F)) return;
      rcond_ = lu_.emplace(std::move(F)).reciprocal_condition();
    });
    check_mpi(MPI_Bcast(&rcond_, 1, MPI_DOUBLE, 0, layout_.comm()));
  }

  void reset() { lu_.reset(); }

  bool apply(Span x, Span y) const {
    if (rcond_ < 0) return false;
    const Field whole = gathered(x);
    if (lu_) lu_->solve(whole.complex_data(), 1);
    redistribute(on_first_, whole, layout_, y);
    return on_all(layout_.comm(), has_finite_values(y));
  }

  void view(PetscViewer viewer) const {
    view_line(viewer, format("  LU factors on rank 0, with 1/condition about %.1e", rcond_));
  }

 private:
  Field gathered(Span x) const {
    Field whole(on_first_.local_size(), false);
    redistribute(layout_, x, on_first_, whole);
    return whole;
  }

  Layout layout_, on_first_;
  std::optional<DenseLu> lu_;
  double rcond_ = -1;
};

}  // namespace

void make_dense_pc(PC pc) { PcOperations<DensePc>::make_shell(pc); }

std::optional<double> dense_reciprocal_condition(PC pc) {
  const DensePc* self = find_preconditioner<DensePc>(pc);
  return self ? self->reciprocal_condition() : std::nullopt;
}

}  // namespace toepfun
