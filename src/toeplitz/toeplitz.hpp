// The distributed Toeplitz matrix: fixed entries, and what is derived from them on first use.
#pragma once

#include <memory>
#include <string_view>

#include "convolution/kernels.hpp"
#include "operator/abilities.hpp"
#include "toeplitz/direct_solves.hpp"
#include "toeplitz/entries.hpp"
#include "toeplitz/kernel_operator.hpp"

namespace toepfun {

// Every rank holds a band whole, so it has at most this many diagonals on a side.
inline constexpr Index widest_band = 16384;

struct CornerCache;

// Whatever is not const is collective. Its abilities need a shared_ptr to own it.
class Toeplitz final : public KernelOperator,
                       public EntryAccess,
                       public Preconditioning,
                       public ShiftedSolves,
                       public DirectSolves,
                       public PreciseResiduals,
                       public FourierAccess,
                       public SeriesActions,
                       public ExponentialScaling,
                       public std::enable_shared_from_this<Toeplitz> {
 public:
  explicit Toeplitz(
      std::shared_ptr<const Entries> entries,
      std::shared_ptr<KernelWorkspace> workspace = std::make_shared<KernelWorkspace>())
      : KernelOperator(std::move(workspace)), entries_(std::move(entries)) {}

  const Entries& entries() const { return *entries_; }
  // For circulants, also where A is banded.
  const std::shared_ptr<DistributedFft>& distributed_fft();

  // A band that differs from A by at most `error` in norm, or nothing if that needs more than
  // `widest` diagonals on a side.
  std::optional<Band> band_within(double error, Index widest);

  std::shared_ptr<CornerCache>& corner_cache(bool other) { return corners_[other ? 1 : 0]; }

  // Whether the own layout is the row layout, and not that of the distributed FFT.
  bool uses_row_layout() const { return kernel_name() == "banded"; }

  const Layout& layout() const override { return entries_->layout; }
  bool real() const override { return entries_->column.real; }
  bool hermitian() const override { return entries_->hermitian; }
  bool symmetric() const override { return entries_->symmetric; }
  std::optional<Triangular> triangular() const override;
  const Enclosure& enclosure() override;
  Index own_size() override { return kernel().own_size(); }
  void from_rows(Span rows, Span own) override { kernel().from_rows(rows, own); }
  void to_rows(Span own, Span rows) override { kernel().to_rows(own, rows); }
  void view(PetscViewer viewer) override;

  WholeMatrix whole_matrix(bool balanced) override;
  std::vector<TraceMethod> trace_methods(const TraceTask& task) override;

  bool has_approximation(const std::string& type) const override {
    return type != "tau" && type != "whitening";
  }
  std::shared_ptr<Approximation> approximation(const std::string& type) override;
  std::vector<std::string> approximation_types(const ScalarFunction& /*g*/) override {
    return {"chan"};
  }
  std::shared_ptr<GridOperator> on_grid() override;

  std::unique_ptr<Resolvent> resolvent(const std::string& prefix) override;
  Index solve_cost() const override;

  std::vector<DirectOption> direct_options(Affine map) const override;
  std::unique_ptr<DirectInverse> invert(Affine map, const DirectMethod& method) override;
  std::unique_ptr<DirectInverse> invert_by_solves(Affine map, const Solve& solve) override;
  int solves_to_invert(Affine map) const override;
  double relative_product_time() const override { return uses_row_layout() ? 0.1 : 1; }

  Residual precise_residual() override;

  OperatorAction corner_method(const IterativeCosts& iterative) override;
  std::pair<double, double> attained_range() override;

  OperatorAction power_series_method() override;

  std::shared_ptr<Operator> balanced(double s, Complex shift) override;
  bool winds_round(Complex z) override;
  double unwinding_exponent(Complex z) override;

 private:
  void own_product(Span x, Span y, const Update& update) override;
  void row_product(Span x, Span y) override;
  std::string_view best_kernel() const override;
  std::unique_ptr<Kernel> make_kernel() override;
  Band band() const;
  Band band(Index lower, Index upper) const;

  std::shared_ptr<const Entries> entries_;
  std::optional<Enclosure> enclosure_;
  std::array<std::shared_ptr<CornerCache>, 2> corners_;
};

}  // namespace toepfun
