// The ways to find eigenvalues and singular values. All are collective, give the same on every
// rank, and throw a Failure if a product fails.
#pragma once

#include <slepceps.h>

#include <string>
#include <vector>

#include "spectrum/slepc_options.hpp"
#include "spectrum/studied_operator.hpp"

namespace toepfun::spectrum {

struct Eigenvalue {
  Complex value;
  double error = 0;  // the norm of its residual, or how far rounding errors moved it
  bool converged = true;
  int roles = 0;
  bool sensitive = false;  // whether it counts as unconverged because rounding moved it
};

using Eigenvalues = std::vector<Eigenvalue>;

struct SingularValues {
  double least = 0, greatest = 0;
  bool converged = false;
};

struct Clusters {
  std::vector<double> centres;
  double radius = 0.1;

  double distance(Complex z) const;  // to the nearest centre
  bool outlier(Complex z) const { return !centres.empty() && distance(z) > radius; }
};

// The eigenvalues at one end, each as often as it occurs, with estimates in place of those that did
// not converge.
Eigenvalues find_end(StudiedOperator& op, const SlepcOptions& options, EPSWhich end);

// The same for the part of the spectrum that the options select.
Eigenvalues find_selection(StudiedOperator& op, const SlepcOptions& options);

struct Outliers {
  Eigenvalues found;  // all converged
  bool complete = false;
};

// Gives up once it has more than `most`.
Outliers find_outliers(StudiedOperator& op, const SlepcOptions& options, const Clusters& clusters,
                       PetscInt most);

SingularValues find_singular_values(StudiedOperator& op, const SlepcOptions& options);

// Every eigenvalue, by LAPACK on rank 0, and the extreme singular values unless that is null.
// If the operator is not Hermitian, they are compared with those of a copy with fresh noise.
Eigenvalues find_all(StudiedOperator& op, SingularValues* singular_values);

// The extreme singular values alone, likewise.
SingularValues dense_singular_values(StudiedOperator& op);

// An operator far from normal, as a Toeplitz matrix often is, has small residuals far from its
// spectrum. Such values change from run to run, so this marks those that a second computation,
// `again`, has not confirmed. Not collective.
void confirm(Eigenvalues& values, const Eigenvalues& again, double noise);

}  // namespace toepfun::spectrum
