#include "operator/abilities.hpp"

#include "core/limits.hpp"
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

double operations_of(const Operator& A, DenseWork work) {
  const auto n = static_cast<double>(A.unknowns());
  const double per_cube = work == DenseWork::factors
                              ? threshold::factors_per_cube * (A.hermitian() ? 1 : 2)
                          : work == DenseWork::eigenvalues  ? threshold::eigenvalues_per_cube
                          : work == DenseWork::eigenvectors ? 2 * threshold::eigenvalues_per_cube
                                                            : threshold::schur_form_per_cube;
  const double width = A.real() || work == DenseWork::schur_form ? 1 : 4;
  return n * (2000 + n * (10 + n * width * per_cube));
}

bool fits_dense_work(const Operator& A, DenseWork work) {
  if (!A.offers<EntryAccess>() || operations_of(A, work) > threshold::greatest_work) return false;
  const double bytes = work != DenseWork::factors ? 64 : A.real() ? 8 : 16;
  return first_rank_has_room_for(A.comm(), 2 * bytes * std::pow(A.unknowns(), 2));
}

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
