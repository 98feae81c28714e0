#pragma once

#include "formula/expression.hpp"

namespace toepfun {

// The factor that f takes on when a variable changes its sign: 1 or -1 if its form shows it, or 0.
int plain_parity(const Expression& f, int variable);

inline bool is_plainly_even(const Expression& f) { return plain_parity(f, 0) == 1; }

}  // namespace toepfun
