// Matrix-free searches on SLEPc's EPS and SVD.
#include "spectrum/search.hpp"

#include <slepcsvd.h>

#include <algorithm>
#include <cmath>
#include <functional>

namespace toepfun::spectrum {
namespace {

// An isolated eigenvalue converges within a restart or two with a basis of this size. The ends of a
// Toeplitz spectrum are about 1/n^2 apart and take O(n) products, so by default a search stops
// after about 750 products.
constexpr PetscInt basis_size = 48, default_restarts = 30;
constexpr PetscReal singular_value_tolerance = 1e-6;

// A Ritz value inside a cluster shows that no outlier is left once its residual is this fraction of
// its distance from the cluster's edge.
constexpr double settled_fraction = 0.1;

// The same for the search for copies of a multiple eigenvalue, which may lie very near the Ritz
// value.
constexpr double settled_fraction_for_copies = 1e-3;

// The relative distance at which a second computation confirms an eigenvalue.
constexpr double confirmed_within = 1e-5;

// Complex builds leave SLEPc's imaginary parts zero.
Complex joined(PetscScalar re, PetscScalar im) {
  return complex_build ? to_complex(re) : Complex(PetscRealPart(re), PetscRealPart(im));
}

// Sets a wider basis than SLEPc's default, unless ncv or mpd was given. Unset sizes are negative.
void widen_basis(PetscInt wanted, PetscInt& ncv, PetscInt mpd, Index n) {
  if (ncv < 0 && mpd < 0) {
    ncv = static_cast<PetscInt>(std::min(n, std::max<Index>(basis_size, 2 * Index{wanted})));
  }
}

Handle<EPS> create_eps(const StudiedOperator& op, const SlepcOptions& options, PetscInt count) {
  Handle<EPS> eps;
  check(EPSCreate(op.comm(), eps.out()));
  check(EPSSetOperators(eps, op.mat(), nullptr));
  check(EPSSetProblemType(eps, op.hermitian() ? EPS_HEP : EPS_NHEP));
  check(EPSSetTolerances(eps, PETSC_DEFAULT, default_restarts));
  ST st = nullptr;
  check(EPSGetST(eps, &st));
  check(STSetMatMode(st, ST_MATMODE_SHELL));
  if (options.from_options) check(EPSSetFromOptions(eps));
  if (options.from_options && !has_option("-st_pc_type")) {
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

// Removes the region and the spectral transformation, which apply only to the search that the
// options select.
void drop_selection(EPS eps) {
  ST st = nullptr;
  check(EPSGetST(eps, &st));
  check(STSetType(st, STSHIFT));
  check(STSetShift(st, 0.0));
  Handle<RG> everywhere;
  check(RGCreate(comm_of(eps), everywhere.out()));
  check(EPSSetRG(eps, everywhere));
}

void solve(EPS eps, StudiedOperator& op, std::uint64_t seed) {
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

// SLEPc's own relative test never accepts a value of exactly 0.
double relative_scale(Complex z) { return z == 0.0 ? 1 : std::abs(z); }

PetscErrorCode converged_relatively(EPS /*eps*/, PetscScalar re, PetscScalar im, PetscReal residual,
                                    PetscReal* error, void* /*context*/) {
  *error = residual / relative_scale(joined(re, im));
  return PetscErrorCode{};
}

Eigenvalues solve_with_estimates(EPS eps, StudiedOperator& op, const SlepcOptions& options) {
  Eigenvalues estimates;
  check(EPSSetTrackAll(eps, PETSC_TRUE));
  check(EPSMonitorSet(eps, keep_estimates, &estimates, nullptr));
  EPSConv test{};
  check(EPSGetConvergenceTest(eps, &test));
  if (test == EPS_CONV_REL) {
    check(EPSSetConvergenceTestFunction(eps, converged_relatively, nullptr, nullptr));
  }
  solve(eps, op, options.seed);
  PetscInt converged = 0, wanted = 0;
  check(EPSGetConverged(eps, &converged));
  check(EPSGetDimensions(eps, &wanted, nullptr, nullptr));
  Eigenvalues found;
  for (PetscInt i = 0; i < std::min(converged, wanted + options.spare); ++i) {
    found.push_back(converged_eigenvalue(eps, i));
    check(EPSComputeError(eps, i, EPS_ERROR_ABSOLUTE, &found.back().error));
  }
  op.throw_if_failed();
  for (Eigenvalue& estimate : estimates) {
    if (test == EPS_CONV_REL) estimate.error *= relative_scale(estimate.value);
  }
  found.insert(found.end(), estimates.begin(), estimates.end());
  if (found.size() < static_cast<std::size_t>(wanted)) {
    throw Failure{TOEPFUN_DIVERGED_STALLED,
                  "the eigensolver stopped without an estimate of each eigenvalue: raise "
                  "-eps_max_it, or try -eps_type krylovschur"};
  }
  found.resize(std::min<std::size_t>(found.size(), wanted + options.spare));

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
void keep_vector(EPS eps, PetscInt i, Complex value, const StudiedOperator& op,
                 std::vector<Handle<Vec>>& vectors) {
  Handle<Vec> re, im;
  check(MatCreateVecs(op.mat(), re.out(), im.out()));
  check(EPSGetEigenvector(eps, i, re, im));
  vectors.push_back(std::move(!complex_build && value.imag() < 0 ? im : re));
}

// The order in which a search lists eigenvalues, and the key of the last one that is wanted.
struct Ranking {
  EPSWhich which{};
  PetscScalar target = 0;
  double last = 0;

  double key(Complex z) const {
    const Complex offset = z - to_complex(target);
    const double height = complex_build ? z.imag() : std::abs(z.imag());
    switch (which) {
      case EPS_SMALLEST_REAL:
        return z.real();
      case EPS_LARGEST_REAL:
        return -z.real();
      case EPS_SMALLEST_IMAGINARY:
        return height;
      case EPS_LARGEST_IMAGINARY:
        return -height;
      case EPS_SMALLEST_MAGNITUDE:
        return std::abs(z);
      case EPS_TARGET_MAGNITUDE:
        return std::abs(offset);
      case EPS_TARGET_REAL:
        return std::abs(offset.real());
      case EPS_TARGET_IMAGINARY:
        return std::abs(offset.imag());
      default:
        return -std::abs(z);
    }
  }
};

PetscErrorCode converged_or_unwanted(EPS /*eps*/, PetscScalar re, PetscScalar im,
                                     PetscReal residual, PetscReal* error, void* context) {
  const auto& ranking = *static_cast<const Ranking*>(context);
  const Complex z = joined(re, im);
  const bool settled = residual <= settled_fraction_for_copies * (ranking.key(z) - ranking.last);
  *error = settled ? 0 : residual / relative_scale(z);
  return PetscErrorCode{};
}

// Makes a search for one eigenvalue deflate these vectors, and stop once no wanted eigenvalue is
// left. Unless the method is a preconditioned one, Krylov-Schur is used, since it supports both.
void deflate(EPS eps, const std::vector<Handle<Vec>>& vectors, Index room, Ranking& ranking) {
  ST st = nullptr;
  check(EPSGetST(eps, &st));
  if (!has_type(st, STPRECOND)) check(EPSSetType(eps, EPSKRYLOVSCHUR));
  if (has_type(st, STSHIFT)) {
    check(EPSSetConvergenceTestFunction(eps, converged_or_unwanted, &ranking, nullptr));
  }
  PetscInt ncv = 0;
  check(EPSGetDimensions(eps, nullptr, &ncv, nullptr));
  ncv = static_cast<PetscInt>(std::min<Index>(std::max(ncv, basis_size), room));
  check(EPSSetDimensions(eps, 1, ncv, PETSC_DETERMINE));
  std::vector<Vec> space(vectors.begin(), vectors.end());
  check(EPSSetDeflationSpace(eps, static_cast<PetscInt>(space.size()), space.data()));
}

// A Krylov space holds only one copy of a multiple eigenvalue. So further rounds follow, each from
// a new vector and with all values so far deflated, until one finds nothing that is wanted.
Eigenvalues find_with_copies(StudiedOperator& op, const SlepcOptions& options,
                             const std::function<Handle<EPS>(PetscInt count)>& create) {
  Handle<EPS> eps = create(options.count);
  Eigenvalues found = solve_with_estimates(eps, op, options);
  const auto wanted = static_cast<PetscInt>(std::min<Index>(options.count, op.order()));
  if (wanted == 1 || !found[wanted - 1].converged) return found;
  Ranking ranking;
  PetscInt converged = 0;
  check(EPSGetWhichEigenpairs(eps, &ranking.which));
  check(EPSGetTarget(eps, &ranking.target));
  check(EPSGetConverged(eps, &converged));
  std::vector<Handle<Vec>> vectors;
  for (PetscInt i = 0; i < converged; ++i) {
    keep_vector(eps, i, converged_eigenvalue(eps, i).value, op, vectors);
  }
  const auto ranks_higher = [&](const Eigenvalue& a, const Eigenvalue& b) {
    return ranking.key(a.value) < ranking.key(b.value);
  };
  const std::size_t listed = found.size();
  for (std::size_t known = 0; known < vectors.size();) {
    known = vectors.size();
    const Index room = op.order() - static_cast<Index>(known) - 1;
    if (room < 2) break;  // The basis has filled the space.
    const Eigenvalue last = found[wanted - 1];
    ranking.last = ranking.key(last.value) - last.error - op.noise();
    eps = create(1);
    deflate(eps, vectors, room, ranking);
    solve(eps, op, options.seed + known);
    check(EPSGetConverged(eps, &converged));
    for (PetscInt i = 1; i < wanted && converged == 0; ++i) found[i].converged = false;
    for (PetscInt i = 0; i < converged; ++i) {
      Eigenvalue copy = converged_eigenvalue(eps, i);
      if (ranking.key(copy.value) >= ranking.last) break;
      copy.error *= std::abs(copy.value);
      found.insert(std::upper_bound(found.begin(), found.begin() + wanted, copy, ranks_higher),
                   copy);
      keep_vector(eps, i, copy.value, op, vectors);
    }
  }
  found.resize(listed);
  return found;
}

PetscErrorCode keep_singular_value(SVD /*svd*/, PetscInt /*iteration*/, PetscInt /*converged*/,
                                   PetscReal* values, PetscReal* /*errors*/, PetscInt count,
                                   void* context) {
  if (count > 0) *static_cast<double*>(context) = values[0];
  return PetscErrorCode{};
}

// Whether it converged.
bool find_singular_value(StudiedOperator& op, const SlepcOptions& options, SVDWhich end,
                         double& value) {
  Handle<SVD> svd;
  check(SVDCreate(op.comm(), svd.out()));
  check(SVDSetOperators(svd, op.mat(), nullptr));
  // SLEPc's default, the cross product, loses every singular value below 1e-8 of the greatest.
  check(SVDSetType(svd, SVDTRLANCZOS));
  check(SVDSetImplicitTranspose(svd, PETSC_TRUE));
  // A step takes two products.
  check(SVDSetTolerances(svd, singular_value_tolerance, default_restarts / 2));
  if (options.from_options) check(SVDSetFromOptions(svd));
  check(SVDSetWhichSingularTriplets(svd, end));
  PetscInt nsv = 0, ncv = 0, mpd = 0, converged = 0;
  check(SVDGetDimensions(svd, &nsv, &ncv, &mpd));
  widen_basis(nsv, ncv, mpd, op.order());
  check(SVDSetDimensions(svd, nsv, ncv, mpd));
  const Handle<Vec> start = op.random_vector(options.seed);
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
    // Every copy of a multiple eigenvalue must recur, since a perturbation may move only some
    // copies of a defective one.
    const auto copies = std::count_if(values.begin(), values.end(), [&](const Eigenvalue& other) {
      return &other == &e || std::norm(e.value - other.value) <= noise * noise;
    });
    std::vector<double> squares;
    for (const Eigenvalue& other : again) squares.push_back(std::norm(e.value - other.value));
    squares.resize(std::max<std::size_t>(squares.size(), copies), infinity);
    std::nth_element(squares.begin(), squares.begin() + copies - 1, squares.end());
    const double moved = std::sqrt(squares[copies - 1]);
    e.sensitive =
        e.converged && moved > confirmed_within * std::abs(e.value) + 100 * (e.error + noise);
    e.converged = e.converged && !e.sensitive;
    e.error = std::max(e.error, moved);
  }
}

Eigenvalues find_end(StudiedOperator& op, const SlepcOptions& options, EPSWhich end) {
  return find_with_copies(op, options, [&](PetscInt count) {
    Handle<EPS> eps = create_eps(op, options, count);
    check(EPSSetWhichEigenpairs(eps, end));
    if (options.selection) drop_selection(eps);
    return eps;
  });
}

Eigenvalues find_selection(StudiedOperator& op, const SlepcOptions& options) {
  return find_with_copies(op, options,
                          [&](PetscInt count) { return create_eps(op, options, count); });
}

// Each round seeks the eigenvalue furthest from the clusters, and keeps all that converge with it.
// The rounds go on, each from a new vector and with the outliers so far deflated, until one finds
// only the cluster.
Outliers find_outliers(StudiedOperator& op, const SlepcOptions& options, const Clusters& clusters,
                       PetscInt most) {
  Outliers outliers;
  std::vector<Handle<Vec>> vectors;
  Clusters context = clusters;
  // Few other methods take both a deflation space and an order of our own.
  const SlepcOptions own = options.method == EPSKRYLOVSCHUR ? options : SlepcOptions();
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
    solve(eps, op, options.seed + round);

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

SingularValues find_singular_values(StudiedOperator& op, const SlepcOptions& options) {
  SingularValues values = {infinity, 0};
  const bool least = find_singular_value(op, options, SVD_SMALLEST, values.least);
  const bool greatest = find_singular_value(op, options, SVD_LARGEST, values.greatest);
  values.converged = least && greatest;
  return values;
}

}  // namespace toepfun::spectrum
