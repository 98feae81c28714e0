#include "spectrum/traces.hpp"

namespace toepfun::spectrum {
namespace {

class NoResolvent final : public Resolvent {
  ToepfunReason solve(Complex /*sigma*/, Span /*b*/, Span x, double /*rtol*/) override {
    set_zero(x);
    return TOEPFUN_DIVERGED_STALLED;
  }
};

// The norm of a matrix is at most twice the radius of its field of values.
Enclosure enclosure_of(Operator& A, Affine map) {
  double radius = 0;
  for (const Complex z : A.enclosure().vertices()) {
    radius = std::max(radius, std::abs(map.slope * z + map.offset));
  }
  const double top = std::pow(A.hermitian() ? radius : 2 * radius, 2);
  return {[top](Complex direction) { return std::max(0.0, direction.real() * top); }, true};
}

class NormalOperator final : public Operator {
 public:
  NormalOperator(std::shared_ptr<Operator> A, Affine map)
      : A_(std::move(A)),
        transposed_(A_->transposed()),
        map_(map),
        enclosure_(enclosure_of(*A_, map)) {}

  const Layout& layout() const override { return A_->layout(); }
  Index unknowns() const override { return A_->unknowns(); }
  void clear_left_out(Span rows) override { A_->clear_left_out(rows); }
  Workspace& workspace() const override { return A_->workspace(); }
  bool real() const override {
    return A_->real() && map_.slope.imag() == 0 && map_.offset.imag() == 0;
  }
  bool hermitian() const override { return true; }
  bool symmetric() const override { return real(); }
  std::optional<Triangular> triangular() const override { return std::nullopt; }
  const Enclosure& enclosure() override { return enclosure_; }
  Index own_size() override { return A_->own_size(); }
  void take(Span rows, Span own) override { A_->take(rows, own); }
  void give(Span own, Span rows) override { A_->give(own, rows); }
  std::unique_ptr<Resolvent> resolvent(const std::string& /*prefix*/) override {
    return std::make_unique<NoResolvent>();
  }
  Index solve_cost() const override { return 1000; }

 private:
  // y = M^H x, and x is lost.
  void apply_adjoint(Span x, Span y) {
    if (A_->hermitian()) return A_->apply(x, y, {std::conj(map_.slope), std::conj(map_.offset)});
    conjugate(x);
    if (transposed_) {
      transposed_->apply(x, y, {map_.slope, map_.offset});
    } else {
      const Field from(layout().local_size(), x.real), to(from.size, x.real);
      give(x, from);
      multiply_transposed(
          layout(), [&](Span v, Span w) { A_->multiply(v, w, map_); }, false, from, to);
      take(to, y);
    }
    conjugate(y);
  }

  void own_product(Span x, Span y, const Update& update) override {
    const Borrowed image = borrow(x.real), product = borrow(x.real);
    A_->apply(x, image, {map_.slope, map_.offset});
    apply_adjoint(image, product);
    update.gamma == 0.0 ? set_zero(y) : scale(y, update.gamma);
    add_scaled(y, update.alpha, product);
    if (update.beta != 0.0) add_scaled(y, update.beta, x);
    if (update.delta != 0.0) add_scaled(y, update.delta, update.v);
  }

  void row_product(Span x, Span y) override {
    const Borrowed from = borrow(x.real), to = borrow(x.real);
    take(x, from);
    own_product(from, to, {});
    give(to, y);
  }

  std::shared_ptr<Operator> A_, transposed_;
  Affine map_;
  Enclosure enclosure_;
};

}  // namespace

std::shared_ptr<Operator> normal_operator(const std::shared_ptr<Operator>& A, Affine map) {
  return std::make_shared<NormalOperator>(A, map);
}

}  // namespace toepfun::spectrum
