// Applying g(tA) or a preconditioner to values that every rank holds.
#pragma once

#include "support/problems.hpp"

namespace toepfun::test {

struct Result {
  Values y;
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = 0;
  std::string message, method;
  Index products = 0;
};

inline Result act(Mat G, const Values& x) {
  const Index before = products_of(G);
  Result result;
  result.y = multiply(G, x);
  const char *message = nullptr, *method = nullptr;
  check(MatToeplitzFunctionGetOutcome(G, &result.reason, &result.error, nullptr, &message));
  check(MatToeplitzFunctionGetMethod(G, &method));
  result.message = message;
  result.method = method;
  result.products = products_of(G) - before;
  return result;
}

inline Values precondition(PC pc, const Values& x,
                           PetscErrorCode (*operation)(PC, Vec, Vec) = PCApply) {
  Mat M = nullptr;
  check(PCGetOperators(pc, &M, nullptr));
  const Handle<Vec> in = scatter_like(M, x), out = vec_like(in);
  check(operation(pc, in, out));
  return gather(out);
}

}  // namespace toepfun::test
