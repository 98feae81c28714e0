#include "operator/abilities.hpp"

#include "operator/thresholds.hpp"

namespace toepfun {
namespace {

class NoResolvent final : public Resolvent {
  ToepfunReason solve(Complex /*sigma*/, Span /*b*/, Span x, double /*rtol*/) override {
    set_zero(x);
    return TOEPFUN_DIVERGED_STALLED;
  }
};

}  // namespace

std::vector<std::string> approximation_types_of(Operator& A, const ScalarFunction& g) {
  if (!A.offers<Preconditioning>()) return {"none"};
  return A.as<Preconditioning>().approximation_types(g);
}

std::unique_ptr<Resolvent> resolvent_of(Operator& A, const std::string& prefix) {
  if (!A.offers<ShiftedSolves>()) return std::make_unique<NoResolvent>();
  return A.as<ShiftedSolves>().resolvent(prefix);
}

Index solve_cost_of(const Operator& A) {
  return A.offers<ShiftedSolves>() ? A.as<ShiftedSolves>().solve_cost()
                                   : threshold::prohibitive_solve;
}

std::shared_ptr<const Similar> similar_to(Operator& A) {
  return A.offers<DiagonalSimilarity>() ? A.as<DiagonalSimilarity>().similar() : nullptr;
}

}  // namespace toepfun
