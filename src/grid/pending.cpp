// Refusals for the solves that a grid does not have yet.
#include "grid/grid_operator.hpp"

namespace toepfun {
namespace {
InputError missing() { return InputError("this is not available on a grid"); }
}  // namespace

#define WEAK [[gnu::weak]]
WEAK std::unique_ptr<Resolvent> GridOperator::resolvent(const std::string&) { throw missing(); }
WEAK Index GridOperator::solve_cost() const { return 1000; }

}  // namespace toepfun
