#include "operator/dense_operator.hpp"

#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "operator/abilities.hpp"

namespace toepfun {
namespace {

// Keeps the factors for the last shift.
class DenseResolvent final : public Resolvent {
 public:
  explicit DenseResolvent(std::shared_ptr<const DenseMatrix> M) : M_(std::move(M)) {}

  ToepfunReason solve(Complex sigma, Span b, Span x, double /*rtol*/) override {
    if (!lu_ || sigma != sigma_) lu_.emplace(scaled_and_shifted(*M_, 1, -sigma));
    sigma_ = sigma;
    copy(b, x);
    lu_->solve(x.complex_data(), 1);
    return has_finite_values(x) ? TOEPFUN_CONVERGED : TOEPFUN_DIVERGED_STALLED;
  }

 private:
  std::shared_ptr<const DenseMatrix> M_;
  std::optional<DenseFactors> lu_;
  Complex sigma_;
};

class DenseOperator final : public Operator, public ShiftedSolves {
 public:
  DenseOperator(std::shared_ptr<const DenseMatrix> M, const Enclosure& enclosure)
      : M_(std::move(M)), layout_(PETSC_COMM_SELF, M_->order()), enclosure_(enclosure) {}

  const Layout& layout() const override { return layout_; }
  Workspace& workspace() const override { return workspace_; }
  bool real() const override { return false; }
  bool hermitian() const override { return false; }
  bool symmetric() const override { return true; }
  std::optional<Triangular> triangular() const override { return std::nullopt; }
  const Enclosure& enclosure() override { return enclosure_; }
  Index own_size() override { return n(); }
  void from_rows(Span rows, Span own) override { copy(rows, own); }
  void to_rows(Span own, Span rows) override { copy(own, rows); }
  std::unique_ptr<Resolvent> resolvent(const std::string& /*prefix*/) override {
    return std::make_unique<DenseResolvent>(M_);
  }
  Index solve_cost() const override { return 1; }

 private:
  void own_product(Span x, Span y, const Update& update) override {
    const lapack_int order = lapack_order(*M_);
    cblas_zgemv(CblasColMajor, CblasTrans, order, order, &update.alpha, M_->data(), order, x.data,
                1, &update.gamma, y.data, 1);
    if (update.beta != 0.0) add_scaled(y, update.beta, x);
    if (update.delta != 0.0) add_scaled(y, update.delta, update.v);
  }
  void row_product(Span x, Span y) override { own_product(x, y, {}); }

  std::shared_ptr<const DenseMatrix> M_;
  Layout layout_;
  Enclosure enclosure_;
  mutable Workspace workspace_;
};

}  // namespace

std::shared_ptr<Operator> make_dense_operator(std::shared_ptr<const DenseMatrix> M,
                                              const Enclosure& enclosure) {
  return std::make_shared<DenseOperator>(std::move(M), enclosure);
}

}  // namespace toepfun
