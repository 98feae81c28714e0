// Hermitian matrices made from A, whose determinants give that of A.
#include "trace/traces.hpp"

namespace toepfun {
namespace {

// y = B x in A's own layout.
using Product = std::function<void(Span x, Span y)>;

// A Hermitian operator given by its product, whose spectrum lies between `low` and `high`.
class DerivedOperator final : public Operator {
 public:
  DerivedOperator(std::shared_ptr<Operator> A, Affine map, Product product, double low, double high)
      : A_(std::move(A)),
        real_(A_->real() && map.slope.imag() == 0 && map.offset.imag() == 0),
        product_(std::move(product)),
        enclosure_([&](Complex end) { return std::max(end.real() * low, end.real() * high); },
                   true) {}

  const Layout& layout() const override { return A_->layout(); }
  Index unknowns() const override { return A_->unknowns(); }
  void clear_left_out(Span rows) override { A_->clear_left_out(rows); }
  Workspace& workspace() const override { return A_->workspace(); }
  bool real() const override { return real_; }
  bool hermitian() const override { return true; }
  bool symmetric() const override { return real(); }
  std::optional<Triangular> triangular() const override { return std::nullopt; }
  const Enclosure& enclosure() override { return enclosure_; }
  Index own_size() override { return A_->own_size(); }
  void from_rows(Span rows, Span own) override { A_->from_rows(rows, own); }
  void to_rows(Span own, Span rows) override { A_->to_rows(own, rows); }

 private:
  void own_product(Span x, Span y, const Update& update) override {
    const Borrowed product = borrow(x.real);
    product_(x, product);
    update.gamma == 0.0 ? set_zero(y) : scale(y, update.gamma);
    add_scaled(y, update.alpha, product);
    if (update.beta != 0.0) add_scaled(y, update.beta, x);
    if (update.delta != 0.0) add_scaled(y, update.delta, update.v);
  }

  void row_product(Span x, Span y) override {
    const Borrowed from = borrow(x.real), to = borrow(x.real);
    from_rows(x, from);
    own_product(from, to, {});
    to_rows(to, y);
  }

  std::shared_ptr<Operator> A_;
  bool real_;
  Product product_;
  Enclosure enclosure_;
};

// y = M^H x for M = map.slope A + map.offset. x may be overwritten.
void apply_adjoint(Operator& A, Affine map, Span x, Span y) {
  if (A.hermitian()) return A.apply(x, y, {std::conj(map.slope), std::conj(map.offset)});
  conjugate(x);
  if (const auto transposed = A.transposed()) {
    transposed->apply(x, y, {map.slope, map.offset});
  } else {
    const LocalVector from(A.layout().local_size(), x.real), to(from.size, x.real);
    A.to_rows(x, from);
    multiply_transposed(
        A.layout(), [&](Span v, Span w) { A.multiply(v, w, map); }, false, from, to);
    A.from_rows(to, y);
  }
  conjugate(y);
}

}  // namespace

// The norm of a matrix is at most twice the radius of its field of values.
std::shared_ptr<Operator> normal_operator(const std::shared_ptr<Operator>& A, Affine map) {
  double radius = 0;
  for (const Complex z : A->enclosure().vertices()) {
    radius = std::max(radius, std::abs(map.slope * z + map.offset));
  }
  const auto product = [A, map](Span x, Span y) {
    const Borrowed image = A->borrow(x.real);
    A->apply(x, image, {map.slope, map.offset});
    apply_adjoint(*A, map, image, y);
  };
  return std::make_shared<DerivedOperator>(A, map, product, 0,
                                           std::pow(A->hermitian() ? radius : 2 * radius, 2));
}

std::shared_ptr<Operator> preconditioned_operator(const std::shared_ptr<Operator>& A, Affine map,
                                                  const std::shared_ptr<ApproximateInverse>& S) {
  const auto image = [&](Complex end) { return (map.slope * end + map.offset).real(); };
  const auto [low, high] =
      std::minmax({image(A->enclosure().lower()), image(A->enclosure().upper())});
  const auto product = [A, map, S](Span x, Span y) {
    const Borrowed middle = A->borrow(x.real);
    S->apply(x, y);
    A->apply(y, middle, {map.slope, map.offset});
    S->apply(middle, y);
  };
  const Inversion& c = S->values;
  return std::make_shared<DerivedOperator>(
      A, map, product, low / (low < 0 ? c.smallest : c.largest), high / c.smallest);
}

}  // namespace toepfun
