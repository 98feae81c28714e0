#include "action/basis.hpp"

#include "core/parallel.hpp"
#include "dense/vectors.hpp"

namespace toepfun {

void Basis::append(Span v) {
  if (columns_.size() == storage_.size()) storage_.emplace_back(v.size, v.real);
  columns_.push_back(storage_[columns_.size()]);
  copy(v, columns_.back());
}

// Classical Gram-Schmidt, always applied twice. If the second pass ran only after cancellation, the
// basis would slowly lose orthogonality for a matrix that is far from normal. If the second pass
// cancels too, v was in the space.
std::vector<Complex> Basis::append_orthonormalised(Span v) {
  std::vector<Complex> h = coordinates(v);
  const std::vector<Complex> again = coordinates_after(v, h);
  accumulate(v, -1, again.data(), size());
  double removed = 0;
  for (std::size_t j = 0; j < h.size(); ++j) {
    h[j] += again[j];
    removed = std::hypot(removed, std::abs(again[j]));
  }
  const double norm = norm_of(comm_, v);
  h.emplace_back(norm > removed ? norm : 0);
  if (norm > removed) divide(v, norm);
  append(v);
  return h;
}

std::vector<Complex> Basis::coordinates_after(Span v, std::vector<Complex> c) const {
  for (Complex& weight : c) weight = -weight;
  std::vector<Complex> h = add_and_project(v, columns_, c, columns_);
  reduce_in_place(comm_, h.data(), static_cast<int>(h.size()), MPI_SUM);
  return h;
}

void Basis::accumulate(Span y, double factor, const Complex* c, Index count) const {
  std::vector<Complex> weights(c, c + count);
  for (Complex& weight : weights) weight *= factor;
  add_and_project(y, columns_, weights, {});
}

}  // namespace toepfun
