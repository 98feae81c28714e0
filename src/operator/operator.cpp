#include "operator/operator.hpp"

namespace toepfun {

void Operator::apply(Span x, Span y, const Update& update) {
  own_product(x, y, update);
  count_product();
}

void Operator::multiply(Span x, Span y, Affine map) {
  row_product(x, y);
  if (map.slope != 1.0) scale(y, map.slope);
  if (map.offset != 0.0) {
    add_scaled(y, map.offset, x);
    clear_left_out(y);
  }
  count_product();
}

Handle<Vec> Operator::create_own_vec() {
  Handle<Vec> v;
  check(VecCreate(comm(), v.out()));
  check(VecSetSizes(v, static_cast<PetscInt>(own_size()), static_cast<PetscInt>(unknowns())));
  check(VecSetType(v, VECSTANDARD));
  return v;
}

double cost_of_work(const Operator& A, double operations) {
  const auto n = static_cast<double>(A.n());
  return operations * A.layout().ranks() / (n * std::log2(n + 1));
}

void multiply_transposed(const Layout& layout, const std::function<void(Span, Span)>& multiply,
                         bool conjugated, Span x, Span y) {
  const LocalVector product(y.size, y.real);
  reverse(layout, x, y);
  if (conjugated) conjugate(y);
  multiply(y, product);
  reverse(layout, product, y);
  if (conjugated) conjugate(y);
}

void multiply_transposed(Operator& A, const std::function<void(Operator&, Span, Span)>& multiply,
                         bool conjugated, Span x, Span y) {
  const std::shared_ptr<Operator> B = A.transposed();
  if (!B) {
    const auto product = [&](Span in, Span out) { multiply(A, in, out); };
    return multiply_transposed(A.layout(), product, conjugated, x, y);
  }
  if (!conjugated || x.real) return multiply(*B, x, y);
  const LocalVector image(x, x.real);
  conjugate(image);
  multiply(*B, image, y);
  conjugate(y);
}

void view_operator(Operator& A, PetscViewer viewer, const std::string& source,
                   const std::vector<std::string>& details) {
  const char* kind = A.real() ? (A.hermitian() ? "real symmetric" : "real nonsymmetric")
                              : (A.hermitian() ? "complex Hermitian" : "complex non-Hermitian");
  view_line(viewer, format("%s Toeplitz matrix from %s", kind, source.c_str()));
  for (const std::string& line : details) view_line(viewer, line);
  const Enclosure& box = A.enclosure();
  std::string range =
      format("field of values within [%g, %g]", box.lower().real(), box.upper().real());
  if (!A.hermitian()) range += format(" + [%g, %g]i", box.lower().imag(), box.upper().imag());
  view_line(viewer, range);
  view_line(viewer, std::to_string(A.workspace().products) + " products so far");
}

}  // namespace toepfun
