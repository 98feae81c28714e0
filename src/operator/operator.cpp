#include "operator/operator.hpp"

#include "operator/trace.hpp"

namespace toepfun {

void Operator::count_product() const {
  Workspace& work = workspace();
  ++work.products;
  if (work.monitor) work.monitor(work.products);
}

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

std::vector<TraceMethod> Operator::trace_methods(const TraceTask& /*task*/) { return {}; }

Handle<Vec> Operator::create_own_vec() {
  Handle<Vec> v;
  check(VecCreate(comm(), v.out()));
  check(VecSetSizes(v, static_cast<PetscInt>(own_size()), static_cast<PetscInt>(unknowns())));
  check(VecSetType(v, VECSTANDARD));
  return v;
}

void multiply_transposed(const Layout& layout, const std::function<void(Span, Span)>& multiply,
                         bool conjugated, Span x, Span y) {
  const Field product(y.size, y.real);
  reverse(layout, x, y);
  if (conjugated) conjugate(y);
  multiply(y, product);
  reverse(layout, product, y);
  if (conjugated) conjugate(y);
}

}  // namespace toepfun
