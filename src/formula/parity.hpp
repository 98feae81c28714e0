#pragma once

#include "formula/expression.hpp"

namespace toepfun {

// 1 if the form of f shows it to be even in this variable, -1 if odd, and otherwise 0.
int plain_parity(const Expression& f, int variable);

inline bool is_plainly_even(const Expression& f) { return plain_parity(f, 0) == 1; }

}  // namespace toepfun
