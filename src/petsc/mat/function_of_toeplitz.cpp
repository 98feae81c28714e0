#include "petsc/mat/function_of_toeplitz.hpp"

#include <algorithm>

#include "core/parallel.hpp"

namespace toepfun {

std::optional<FunctionOfToeplitz> as_function_of_toeplitz(Mat G) {
  if (const FunctionMat* self = find_function_mat(G)) return {{self->argument(), self->function()}};
  if (!has_type(G, MATTOEPLITZ)) return std::nullopt;
  return {{operator_mat(G).get(), make_function("identity")}};
}

Handle<Vec> without_left_out(Operator& A, Vec b) {
  if (A.unknowns() == A.n()) return Handle<Vec>::share(b);
  Handle<Vec> cleared = vec_like(b);
  bool same = false;
  {
    const ReadEntries given(b);
    const WriteEntries kept(cleared);
    copy(span_of(given), span_of(kept));
    A.clear_left_out(span_of(kept));
    same = std::equal(given.begin(), given.end(), kept.begin());
  }
  return on_all(A.comm(), same) ? Handle<Vec>::share(b) : std::move(cleared);
}

}  // namespace toepfun
