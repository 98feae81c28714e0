// Matrix-free searches on SLEPc's EPS and SVD.
#include "spectrum/search.hpp"

#include <slepcsvd.h>

#include <algorithm>
#include <cmath>

namespace toepfun::spectrum {
namespace {

// An isolated eigenvalue converges within a cycle or two of this length. The ends of a Toeplitz
// spectrum are about 1/n^2 apart and take O(n) products, so the default stops near 750.
constexpr PetscInt basis_size = 48, default_restarts = 30;
constexpr PetscReal singular_value_tolerance = 1e-6;

// A Ritz value inside a cluster shows that no outlier is left once its residual is this fraction of
// its distance from the cluster's edge.
constexpr double settled_fraction = 0.1;

// The relative distance at which a second computation confirms an eigenvalue.
constexpr double confirmed_within = 1e-5;

// Complex builds leave SLEPc's imaginary parts zero.
Complex joined(PetscScalar re, PetscScalar im) {
  return complex_build ? to_complex(re) : Complex(PetscRealPart(re), PetscRealPart(im));
}

bool has_option(const char* name) {
  PetscBool given = PETSC_FALSE;
  check(PetscOptionsHasName(nullptr, nullptr, name, &given));
  return given;
}

// SLEPc's own sizes, but for a wider basis.
void widen_basis(PetscInt wanted, PetscInt& ncv, PetscInt mpd, Index n) {
  if (ncv == PETSC_DEFAULT && mpd == PETSC_DEFAULT) {
    ncv = static_cast<PetscInt>(std::min(n, std::max<Index>(basis_size, 2 * Index{wanted})));
  }
}

Handle<EPS> create_eps(const Subject& op, const Steering& steering, PetscInt count) {
  Handle<EPS> eps;
  check(EPSCreate(op.comm(), eps.out()));
  check(EPSSetOperators(eps, op.mat(), nullptr));
  check(EPSSetProblemType(eps, op.hermitian() ? EPS_HEP : EPS_NHEP));
  check(EPSSetTolerances(eps, PETSC_DEFAULT, default_restarts));
  ST st = nullptr;
  check(EPSGetST(eps, &st));
  check(STSetMatMode(st, ST_MATMODE_SHELL));
  if (steering.from_options) check(EPSSetFromOptions(eps));
  if (steering.from_options && !has_option("-st_pc_type")) {
    // SLEPc's default needs the operator's diagonal.
    KSP inner = nullptr;
    PC pc = nullptr;
    check(STGetKSP(st, &inner));
    check(KSPGetPC(inner, &pc));
    check(PCSetType(pc, PCNONE));
  }
  PetscInt ncv = 0, mpd = 0;
  check(EPSGetDimensions(eps, nullptr, &ncv, &mpd));
  const auto nev = static_cast<PetscInt>(std::min<Index>(count, op.order()));
  widen_basis(nev, ncv, mpd, op.order());
  check(EPSSetDimensions(eps, nev, ncv, mpd));
  return eps;
}

// Leaves a target, region and spectral transformation to the search that the options select.
void drop_selection(EPS eps) {
  ST st = nullptr;
  check(EPSGetST(eps, &st));
  check(STSetType(st, STSHIFT));
  check(STSetShift(st, 0.0));
  Handle<RG> everywhere;
  check(RGCreate(comm_of(eps), everywhere.out()));
  check(EPSSetRG(eps, everywhere));
}

void solve(EPS eps, Subject& op, std::uint64_t seed) {
  const Handle<Vec> start = op.random_vector(seed);
  Vec space = start;
  check(EPSSetInitialSpace(eps, 1, &space));
  check(EPSSolve(eps));
  op.throw_if_failed();
}

// SLEPc hands out the values that have not converged only to monitors.
PetscErrorCode keep_estimates(EPS eps, PetscInt /*iteration*/, PetscInt converged, PetscScalar* re,
                              PetscScalar* im, PetscReal* errors, PetscInt count, void* context) {
  return guard([&] {
    auto& estimates = *static_cast<Eigenvalues*>(context);
    ST st = nullptr;
    check(EPSGetST(eps, &st));
    estimates.clear();
    for (PetscInt i = converged; i < count; ++i) {
      PetscScalar real = re[i], imaginary = im[i];
      check(STBackTransform(st, 1, &real, &imaginary));
      estimates.push_back({joined(real, imaginary), errors[i], false});
    }
  });
}

Eigenvalue converged_eigenvalue(EPS eps, PetscInt i) {
  PetscScalar re = 0, im = 0;
  PetscReal error = 0;
  check(EPSGetEigenvalue(eps, i, &re, &im));
  check(EPSGetErrorEstimate(eps, i, &error));
  return {joined(re, im), error};
}

Eigenvalues solve_with_estimates(EPS eps, Subject& op, const Steering& steering) {
  Eigenvalues estimates;
  check(EPSSetTrackAll(eps, PETSC_TRUE));
  check(EPSMonitorSet(eps, keep_estimates, &estimates, nullptr));
  solve(eps, op, steering.seed);
  PetscInt converged = 0, wanted = 0;
  EPSConv test{};
  check(EPSGetConverged(eps, &converged));
  check(EPSGetDimensions(eps, &wanted, nullptr, nullptr));
  check(EPSGetConvergenceTest(eps, &test));
  Eigenvalues found;
  for (PetscInt i = 0; i < std::min(converged, wanted + steering.spare); ++i) {
    found.push_back(converged_eigenvalue(eps, i));
    check(EPSComputeError(eps, i, EPS_ERROR_ABSOLUTE, &found.back().error));
  }
  op.throw_if_failed();
  for (Eigenvalue& estimate : estimates) {
    if (test == EPS_CONV_REL) estimate.error *= std::abs(estimate.value);
  }
  found.insert(found.end(), estimates.begin(), estimates.end());
  if (found.size() < static_cast<std::size_t>(wanted)) {
    throw Failure{TOEPFUN_DIVERGED_STALLED,
                  "the eigensolver stopped without an estimate of each eigenvalue: raise "
                  "-eps_max_it, or try -eps_type krylovschur"};
  }
  found.resize(std::min<std::size_t>(found.size(), wanted + steering.spare));

  return found;
}

PetscErrorCode furthest_first(PetscScalar a_re, PetscScalar a_im, PetscScalar b_re,
                              PetscScalar b_im, PetscInt* order, void* context) {
  const auto& clusters = *static_cast<const Clusters*>(context);
  const double a = clusters.distance(joined(a_re, a_im)), b = clusters.distance(joined(b_re, b_im));
  *order = (a < b ? 1 : 0) - (a > b ? 1 : 0);
  return PetscErrorCode{};
}

// Deflation passes the residual of a large outlier on to the small ones, so it must be small in
// absolute terms too.
double residual_scale(Complex z) { return std::clamp(std::abs(z), epsilon, 1.0); }

PetscErrorCode converged_or_settled(EPS /*eps*/, PetscScalar re, PetscScalar im, PetscReal residual,
                                    PetscReal* error, void* context) {
  const auto& clusters = *static_cast<const Clusters*>(context);
  const Complex z = joined(re, im);
  const bool settled = residual < settled_fraction * (clusters.radius - clusters.distance(z));
  *error = settled ? 0 : residual / residual_scale(z);
  return PetscErrorCode{};
}

// Appends eigenvector i. In a real build a conjugate pair gives its real and its imaginary part.
void keep_vector(EPS eps, PetscInt i, Complex value, const Subject& op,
                 std::vector<Handle<Vec>>& vectors) {
  Handle<Vec> re, im;
  check(MatCreateVecs(op.mat(), re.out(), im.out()));
  check(EPSGetEigenvector(eps, i, re, im));
  vectors.push_back(std::move(!complex_build && value.imag() < 0 ? im : re));
}

PetscErrorCode keep_singular_value(SVD /*svd*/, PetscInt /*iteration*/, PetscInt /*converged*/,
                                   PetscReal* values, PetscReal* /*errors*/, PetscInt count,
                                   void* context) {
  if (count > 0) *static_cast<double*>(context) = values[0];
  return PetscErrorCode{};
}

// Whether it converged.
bool find_singular_value(Subject& op, const Steering& steering, SVDWhich end, double& value) {
  Handle<SVD> svd;
  check(SVDCreate(op.comm(), svd.out()));
  check(SVDSetOperators(svd, op.mat(), nullptr));
  // SLEPc's default, the cross product, loses every singular value below 1e-8 of the greatest.
  check(SVDSetType(svd, SVDTRLANCZOS));
  check(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  // A step takes two products.
  check(SVDSetTolerances(svd, singular_value_tolerance, default_restarts / 2));
  if (steering.from_options) check(SVDSetFromOptions(svd));
  check(SVDSetWhichSingularTriplets(svd, end));
  PetscInt nsv = 0, ncv = 0, mpd = 0, converged = 0;
  check(SVDGetDimensions(svd, &nsv, &ncv, &mpd));
  widen_basis(nsv, ncv, mpd, op.order());
  check(SVDSetDimensions(svd, nsv, ncv, mpd));
  const Handle<Vec> start = op.random_vector(steering.seed);
  Vec space = start;
  check(SVDSetInitialSpaces(svd, 1, &space, 0, nullptr));
  check(SVDMonitorSet(svd, keep_singular_value, &value, nullptr));
  check(SVDSolve(svd));
  op.throw_if_failed();
  check(SVDGetConverged(svd, &converged));
  if (converged > 0) check(SVDGetSingularTriplet(svd, 0, &value, nullptr, nullptr));
  return converged > 0;
}

}  // namespace

double Clusters::distance(Complex z) const {
  double least = infinity;
  for (const double centre : centres) least = std::min(least, std::abs(z - centre));
  return least;
}

void confirm(Eigenvalues& values, const Eigenvalues& again, double noise) {
  for (Eigenvalue& e : values) {
    double moved = infinity;
    for (const Eigenvalue& other : again) moved = std::min(moved, std::norm(e.value - other.value));
    moved = std::sqrt(moved);
    e.sensitive =
        e.converged && moved > confirmed_within * std::abs(e.value) + 100 * (e.error + noise);
    e.converged = e.converged && !e.sensitive;
    e.error = std::max(e.error, moved);
  }
}

Steering read_steering(MPI_Comm comm) {
  for (const char* option : {"-eps_interval", "-eps_all"}) {
    if (has_option(option))
      throw InputError(format("%s needs a factorised matrix: use -all or -eps_target", option));
  }
  Handle<EPS> eps;
  Handle<SVD> svd;
  check(EPSCreate(comm, eps.out()));
  check(SVDCreate(comm, svd.out()));
  check(SVDSetType(svd, SVDTRLANCZOS));
  check(EPSSetFromOptions(eps));
  check(SVDSetFromOptions(svd));
  PetscInt count = 0, ncv = 0, eps_limit = 0, svd_limit = 0;
  EPSWhich which{};
  EPSType type = nullptr;
  check(EPSGetDimensions(eps, &count, &ncv, nullptr));
  check(EPSGetTolerances(eps, nullptr, &eps_limit));
  check(SVDGetTolerances(svd, nullptr, &svd_limit));
  check(EPSGetWhichEigenpairs(eps, &which));
  check(EPSGetType(eps, &type));
  count = std::max<PetscInt>(count, 1);
  if (ncv != PETSC_DEFAULT && ncv <= count) throw InputError("-eps_ncv must exceed -eps_nev");
  const bool selection = which != EPSWhich{};
  const bool own_method = has_option("-eps_type") || (has_option("-st_type") && !selection);
  return {true, count, eps_limit > 0 || svd_limit > 0, selection, type, own_method};
}

Eigenvalues find_end(Subject& op, const Steering& steering, EPSWhich end) {
  const Handle<EPS> eps = create_eps(op, steering, steering.count);
  check(EPSSetWhichEigenpairs(eps, end));
  if (steering.selection) drop_selection(eps);
  return solve_with_estimates(eps, op, steering);
}

Eigenvalues find_selection(Subject& op, const Steering& steering) {
  return solve_with_estimates(create_eps(op, steering, steering.count), op, steering);
}

// Each round seeks the eigenvalue furthest from the clusters, and keeps all that converge with it.
// A Krylov space holds only one copy of a multiple eigenvalue, so the rounds go on, each from a new
// vector and with the outliers so far deflated, until one finds only the cluster.
Outliers find_outliers(Subject& op, const Steering& steering, const Clusters& clusters,
                       PetscInt most) {
  Outliers outliers;
  std::vector<Handle<Vec>> vectors;
  Clusters context = clusters;
  // Few other methods take both a deflation space and an order of our own.
  const Steering own = steering.method == EPSKRYLOVSCHUR ? steering : Steering();
  Index restarts = 0;
  for (std::uint64_t round = 0;; ++round) {
    const auto known = static_cast<PetscInt>(vectors.size());
    const Handle<EPS> eps = create_eps(op, own, 1);
    check(EPSSetWhichEigenpairs(eps, EPS_WHICH_USER));
    drop_selection(eps);
    check(EPSSetEigenvalueComparison(eps, furthest_first, &context));
    check(EPSSetConvergenceTestFunction(eps, converged_or_settled, &context, nullptr));
    PetscInt ncv = 0, mpd = 0, converged = 0, used = 0, limit = 0;
    check(EPSGetDimensions(eps, nullptr, &ncv, &mpd));
    if (known > most || known + Index{std::max(ncv, mpd + 1)} > op.order()) break;
    std::vector<Vec> deflated(vectors.begin(), vectors.end());
    if (known > 0) check(EPSSetDeflationSpace(eps, known, deflated.data()));
    solve(eps, op, steering.seed + round);

    check(EPSGetConverged(eps, &converged));
    for (PetscInt i = 0; i < converged; ++i) {
      Eigenvalue eigenvalue = converged_eigenvalue(eps, i);
      if (!clusters.outlier(eigenvalue.value)) break;
      eigenvalue.error *= residual_scale(eigenvalue.value);
      outliers.found.push_back(eigenvalue);
      keep_vector(eps, i, eigenvalue.value, op, vectors);
    }
    if (static_cast<PetscInt>(vectors.size()) == known) {
      outliers.complete = converged > 0;
      break;
    }
    check(EPSGetIterationNumber(eps, &used));
    check(EPSGetTolerances(eps, nullptr, &limit));
    restarts += used;
    if (restarts >= 3 * Index{limit}) break;
  }
  return outliers;
}

SingularValues find_singular_values(Subject& op, const Steering& steering) {
  SingularValues values = {infinity, 0};
  const bool least = find_singular_value(op, steering, SVD_SMALLEST, values.least);
  const bool greatest = find_singular_value(op, steering, SVD_LARGEST, values.greatest);
  values.converged = least && greatest;
  return values;
}

}  // namespace toepfun::spectrum
