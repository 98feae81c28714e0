// What the solvers and the study of spectra ask of a PCCIRCULANT or PCTAU.
#pragma once

#include <petscpc.h>

#include "operator/approximation.hpp"
#include "operator/operator.hpp"

namespace toepfun {

// Whether pc is one of these, is set up, and can serve PCCirculantApplyRoot().
bool has_root(PC pc);

// What pc applies, if it is one of these and is set up for A itself. Otherwise null.
ApproximateInverse* inverse_in_layout_of(const Operator& A, PC pc);

}  // namespace toepfun
