// A whole study: which searches run, and what their results add up to.
#pragma once

#include <limits>
#include <string>

#include "spectrum/search.hpp"

namespace toepfun::spectrum {

struct StudySettings {
  bool all = false, estimate_condition = true;
  double radius = Clusters().radius;
  PetscInt max_outliers = 100;
  SlepcOptions options;
};

struct Study {
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  std::string message, method;
  const char* operator_name = "matrix";
  bool hermitian = false;
  Index steps = 0;
  Eigenvalues eigenvalues;  // in ascending order of real part
  Clusters clusters;
  bool outliers_complete = false;
  double condition = std::numeric_limits<double>::quiet_NaN();
  bool condition_converged = false;
};

// Collective. `ksp` may be null.
Study study(Mat G, KSP ksp, const StudySettings& settings);

}  // namespace toepfun::spectrum
