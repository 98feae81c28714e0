// What SLEPc's options ask of a study.
#pragma once

#include <slepceps.h>

#include <optional>
#include <string>

#include "core/types.hpp"

namespace toepfun::spectrum {

struct SlepcOptions {
  bool from_options = false;
  PetscInt count = 1;      // of eigenvalues at each end
  bool bounded = false;    // whether they limit the iterations
  bool selection = false;  // whether they select a part of the spectrum
  std::string method = EPSKRYLOVSCHUR;
  bool own_method = false;  // whether they say how to find the ends
  PetscInt spare = 0;       // further values to give, if the search happens to have them
  std::uint64_t seed = 3;   // of the first starting vector
  double tolerance = 1e-8;
  std::optional<Index> most_steps = {};
};

SlepcOptions read_slepc_options(MPI_Comm comm);

bool has_option(const char* name);

}  // namespace toepfun::spectrum
