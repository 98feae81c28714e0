// At an end of a Toeplitz spectrum the eigenvalues are about 1/n^2 apart, but those of the inverse
// of A - shift fall like 1, 1/4, 1/9, ... once the shift is within that distance. The shift starts
// at the given point, and moves towards the first Ritz value until it is that near. Each eigenvalue
// is found from a new vector, with the earlier ones deflated, so a multiple one counts as often as
// it occurs.
#include "spectrum/neighbours.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "petsc/mat/operator_mat.hpp"

namespace toepfun::spectrum {
namespace {

constexpr PetscInt basis_size = 10, restarts_per_shift = 2, default_restarts = 40, most_passed = 4;

Neighbours& self(void* context) { return *static_cast<Neighbours*>(context); }

}  // namespace

Neighbours::Neighbours(Mat M, const SlepcOptions& options, StudiedOperator& op)
    : M_(M),
      A_(operator_mat(M).get()),
      options_(options),
      op_(op),
      solver_(resolvent_of(*A_, "")),
      floor_(8 * epsilon * A_->enclosure().radius()) {}

// A SLEPc solve cannot be interrupted, so after a failure this acts as the identity, which ends the
// search.
void Neighbours::solve(Vec b, Vec x) {
  const ReadEntries in(b);
  const WriteEntries out(x);
  if (!failed_) {
    const bool real = A_->real() && on_all(A_->comm(), has_real_values(span_of(in)));
    const Borrowed rhs = A_->borrow(real), solution = A_->borrow(real);
    A_->from_rows(span_of(in), rhs);
    op_.count_step();
    failed_ = solver_->solve(shift_, rhs, solution, 0.01 * tolerance_) != TOEPFUN_CONVERGED ||
              !(norm_of(A_->comm(), solution) < 1e140);
    A_->to_rows(solution, span_of(out));
  }
  if (failed_) copy(span_of(in), span_of(out));
}

Handle<EPS> Neighbours::create_eps() {
  Handle<EPS> eps;
  check(EPSCreate(A_->comm(), eps.out()));
  check(EPSSetOperators(eps, M_, nullptr));
  check(EPSSetDimensions(eps, 1, basis_size, PETSC_DETERMINE));
  check(EPSSetTolerances(eps, 1e-8, default_restarts));
  // With a selection, the options describe another search.
  if (options_.from_options && !options_.selection) check(EPSSetFromOptions(eps));
  check(EPSSetProblemType(eps, EPS_HEP));
  PetscInt ncv = 0;
  check(EPSGetDimensions(eps, nullptr, &ncv, nullptr));
  check(EPSSetDimensions(eps, 1, ncv, PETSC_DETERMINE));
  check(EPSGetTolerances(eps, &tolerance_, nullptr));

  ST st = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  check(EPSGetST(eps, &st));
  check(STSetType(st, STSINVERT));
  check(STSetMatMode(st, ST_MATMODE_SHELL));
  check(STSetShift(st, shift_));
  check(EPSSetTarget(eps, shift_));
  check(STGetKSP(st, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetName(pc, "Toeplitz solve"));
  check(PCShellSetContext(pc, this));
  check(PCShellSetApply(pc, [](PC shell, Vec b, Vec x) {
    return guard([&] {
      void* context = nullptr;
      check(PCShellGetContext(shell, &context));
      self(context).solve(b, x);
    });
  }));

  // SLEPc passes eigenvalues of A to this callback, and those of the inverse to the two below.
  const auto nearest_first = [](PetscScalar a, PetscScalar, PetscScalar b, PetscScalar,
                                PetscInt* order, void* context) {
    const auto way_to = [&s = self(context)](PetscScalar z) {
      const double way = s.direction_ * (PetscRealPart(z) - s.start_);
      return way >= 0 ? way : infinity;
    };
    *order = (way_to(a) > way_to(b) ? 1 : 0) - (way_to(a) < way_to(b) ? 1 : 0);
    return PetscErrorCode{};
  };
  const auto converged = [](EPS, PetscScalar mu, PetscScalar, PetscReal residual, PetscReal* error,
                            void* context) {
    const double size = PetscAbsScalar(mu), relative = residual / size;
    *error = relative < 0.1 && relative <= self(context).floor_ * size ? 0 : relative;
    return PetscErrorCode{};
  };
  const auto keep_first = [](EPS, PetscInt, PetscInt, PetscScalar* mu, PetscScalar*,
                             PetscReal* errors, PetscInt count, void* context) {
    Neighbours& s = self(context);
    if (count > 0) s.first_ = {s.direction_ / PetscRealPart(mu[0]), errors[0]};
    return PetscErrorCode{};
  };
  check(EPSSetEigenvalueComparison(eps, nearest_first, this));
  check(EPSSetWhichEigenpairs(eps, EPS_WHICH_USER));
  check(EPSSetConvergenceTestFunction(eps, converged, this, nullptr));
  check(EPSMonitorSet(eps, keep_first, this, nullptr));
  return eps;
}

// Makes x a unit vector orthogonal to those found, and returns its Rayleigh quotient and residual
// with A.
Eigenvalue Neighbours::measure(Vec x) {
  PetscScalar product = 0;
  for (const Handle<Vec>& earlier : found_) {
    check(VecDot(x, earlier, &product));
    check(VecAXPY(x, -product, earlier));
  }
  check(VecNormalize(x, nullptr));
  const Handle<Vec> residual = vec_like(x);
  check(MatMult(M_, x, residual));
  // Subtracting the shift first keeps the rounding error of the inner product small.
  check(VecAXPY(residual, -shift_, x));
  check(VecDot(residual, x, &product));
  check(VecAXPY(residual, -PetscRealPart(product), x));
  return {shift_ + PetscRealPart(product), safe_norm(residual)};
}

// One more solve damps the Ritz vector's components along distant eigenvectors, which hardly show
// in its residual with the inverse.
std::optional<Eigenvalue> Neighbours::accept(EPS eps) {
  Handle<Vec> x, y;
  check(MatCreateVecs(M_, x.out(), y.out()));
  check(EPSGetEigenvector(eps, 0, x, nullptr));
  const Eigenvalue plain = measure(x);
  solve(x, y);
  const Eigenvalue cleared = measure(y), best = cleared.error < plain.error ? cleared : plain;
  const double size = std::max(std::abs(best.value), first_.distance);
  if (failed_ || !(best.error <= std::max(tolerance_ * size, margin()))) return std::nullopt;
  found_.push_back(std::move(cleared.error < plain.error ? y : x));
  return best;
}

std::optional<Eigenvalue> Neighbours::next() {
  for (PetscInt used = 0, limit = 1; used < limit && !failed_; used += restarts_per_shift) {
    const Handle<EPS> eps = create_eps();
    check(EPSGetTolerances(eps, nullptr, &limit));
    check(EPSSetTolerances(eps, tolerance_, std::min(restarts_per_shift, limit - used)));
    std::vector<Vec> deflated(found_.begin(), found_.end());
    if (!deflated.empty()) {
      check(EPSSetDeflationSpace(eps, static_cast<PetscInt>(deflated.size()), deflated.data()));
    }
    const Handle<Vec> random = op_.random_rows(options_.seed + rounds_++);
    Vec space = random;
    check(EPSSetInitialSpace(eps, 1, &space));
    check(EPSSolve(eps));
    PetscInt converged = 0;
    check(EPSGetConverged(eps, &converged));
    check_mpi(MPI_Bcast(&first_, 2, MPI_DOUBLE, 0, A_->comm()));

    const double travelled = direction_ * (shift_ - start_), distance = first_.distance;
    if (failed_ || !(distance >= -travelled && distance < 4 * A_->enclosure().radius())) break;
    if (distance > 0 && converged > 0) {
      if (const std::optional<Eigenvalue> eigenvalue = accept(eps)) return eigenvalue;
    }
    // A Ritz value behind the shift shows that the shift has passed an eigenvalue.
    const double left = std::max(distance * std::clamp(4 * first_.error, 1.0 / 64, 1.0), margin());
    shift_ += direction_ * (distance > 0 ? std::max(0.0, distance - left)
                                         : std::max(4 * distance - margin(), -travelled));
  }
  return std::nullopt;
}

std::optional<Eigenvalues> Neighbours::along(const Walk& walk) {
  shift_ = start_ = walk.start;
  direction_ = walk.direction;
  failed_ = false;
  found_.clear();
  Eigenvalues values;
  for (PetscInt counted = 0, passed = 0; counted < walk.count;) {
    const std::optional<Eigenvalue> e = next();
    if (!e || passed > most_passed) return std::nullopt;
    values.push_back(*e);
    const auto reaches = [&](double z) {
      return direction_ * (z - e->value.real()) <= e->error + floor_;
    };
    if (reaches(walk.last)) break;
    ++(reaches(walk.mark) ? counted : passed);
  }
  return values;
}

}  // namespace toepfun::spectrum
