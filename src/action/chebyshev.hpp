// Several Chebyshev series from one run of products.
#pragma once

#include "action/faber_series.hpp"
#include "action/methods.hpp"

namespace toepfun {

// Collective. The series that the chebyshev method would use for g, if it would use just one.
std::optional<FaberSeries> single_series(Operator& A, const ScalarFunction& g, Index max_degree);

// Collective. y[j] = series[j](A) v in A's own layout. A y may be complex where v is real.
std::vector<Outcome> apply_together(Operator& A, const std::vector<FaberSeries>& series, Span v,
                                    double norm, const std::vector<Span>& y, const Goal& goal);

}  // namespace toepfun
