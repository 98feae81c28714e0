#include "precond/grid/whitening_inverse.hpp"

#include "core/parallel.hpp"
#include "whitening/whitening.hpp"

namespace toepfun {
namespace {

class WhiteningInverse final : public ApproximateInverse {
 public:
  WhiteningInverse(std::shared_ptr<GridOperator> A, Affine map, Power power)
      : A_(std::move(A)), L_(A_->whitening(map)) {
    L_->set_up();
    has_root = false;
    values.hermitian = true;
    values.sign = power == Power::inverse ? L_->model().sign : 1;
    details =
        format("%d stages that merge, %d neighbours, %.2g%% of the rows with weights of their own",
               static_cast<int>(L_->plan().merges), static_cast<int>(L_->plan().neighbours),
               100 * L_->distinct_share());
  }

  // x may be y.
  void apply(Span x, Span y) override {
    const Borrowed z(images_, L_->size() * L_->lanes_for({x}), true);
    L_->apply({x}, z);
    if (values.sign < 0) scale(z, -1);
    L_->apply_adjoint(z, {y});
  }

  void multiply(Span x, Span y) override {
    const Borrowed own = A_->borrow(A_->real() && on_all(A_->comm(), has_real_values(x)));
    A_->from_rows(x, own);
    apply(own, own);
    A_->to_rows(own, y);
  }

 private:
  std::shared_ptr<GridOperator> A_;
  std::shared_ptr<Whitening> L_;
  VectorPool images_;
};

class WhiteningApproximation final : public Approximation {
 public:
  explicit WhiteningApproximation(std::shared_ptr<GridOperator> A) : A_(std::move(A)) {}

  std::unique_ptr<ApproximateInverse> invert(const ScalarFunction& g, Power power) override {
    if (!can_whiten(*A_, g)) {
      throw InputError(
          "the whitening needs a Hermitian matrix, and a g that is real and linear: use -pc_type "
          "circulant or tau");
    }
    return std::make_unique<WhiteningInverse>(A_, g.affine.value(), power);
  }

 private:
  std::shared_ptr<GridOperator> A_;
};

}  // namespace

std::shared_ptr<Approximation> whitening_approximation(std::shared_ptr<GridOperator> A) {
  return std::make_shared<WhiteningApproximation>(std::move(A));
}

}  // namespace toepfun
