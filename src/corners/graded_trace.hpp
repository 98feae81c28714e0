// tr f(A) = tr f(M) + sum_i (w_i - 1) f(lambda_i), for the small matrix M of compression.hpp and
// its nodes: the weights w_i give tr f(C), and the rest is the trace of the remainder.
#pragma once

#include "corners/compression.hpp"
#include "operator/spectral_sum.hpp"

namespace toepfun {

// Collective. NOT_RUN if g needs too large a basis. The diagonal, if the task asks for it, is in
// the transform's own layout.
Trace graded_trace(FourierForm& A, const Enclosure& enclosure, const TraceTask& task,
                   Resolution resolution);

// Collective. Adds the diagonal and its error to a finished trace. The trace becomes NOT_RUN if g
// is not defined on the small matrix.
void add_graded_diagonal(FourierForm& A, const Compression& on, const TraceTask& task,
                         const SpectralSum& f, Trace& trace);

}  // namespace toepfun
