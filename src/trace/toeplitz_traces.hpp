// The ways to a trace or determinant that need a Toeplitz matrix's entries. All are collective.
#pragma once

#include "operator/trace.hpp"
#include "systems/direct_inverse.hpp"

namespace toepfun {

// log det M for M = map.slope A + map.offset, from the pivots of a direct method.
Trace determinant_by_pivots(Toeplitz& A, Affine map, const DirectMethod& method);

// log det M or tr M^-1 for a banded A.
Trace by_band(Toeplitz& A, Affine map, bool logarithm);

// Whether A - shift is positive definite (sign 1) or negative definite (-1), for a Hermitian A.
bool is_definite(Toeplitz& A, double shift, int sign);

// The trace and diagonal of a rational function close to g, from solves with shifts.
Trace trace_by_shifts(Toeplitz& A, const TraceTask& task);

// The same from a leading block, for a Hermitian A and a g that has no narrow peak.
Trace trace_by_section(Toeplitz& A, const TraceTask& task);

}  // namespace toepfun
