// What the study of spectra asks of a PCCIRCULANT or PCTAU.
#pragma once

#include <petscpc.h>

namespace toepfun {

// Whether pc is one of these, is set up, and can serve PCCirculantApplyRoot().
bool has_root(PC pc);

}  // namespace toepfun
