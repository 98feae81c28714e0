// For a Hermitian A and a point sigma just beyond the wanted end, B = +-(A - sigma) is definite.
// SLEPc's LOBPCG finds its least eigenvalues on the unknowns inside the mask, with rough solves as
// its preconditioner. A block method finds each copy of a repeated eigenvalue.
#include "spectrum/eigenpairs.hpp"

#include <toepfun/spectrum.h>

#include <algorithm>
#include <numeric>

#include "core/compat.hpp"
#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "dense/vectors.hpp"
#include "operator/abilities.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "operator/norm_estimate.hpp"
#include "operator/thresholds.hpp"

namespace toepfun::spectrum {
namespace {

using Basis = std::vector<LocalVector>;  // in A's own layout

// A residual is small enough at this multiple of the rounding of a product.
constexpr double residual_floor = 200;

// The vectors that a block has beyond the wanted ones, so that a cluster at its edge does no harm.
constexpr PetscInt guard_vectors = 2, largest_block = 16;

constexpr double default_eps_tol = 1e-8, preconditioner_rtol = 0.1;
constexpr PetscInt default_eps_iterations = 1000;

struct Problem {
  Operator& A;
  double sign;  // -1 for the high end
  double sigma, floor, tolerance = default_eps_tol;
  std::unique_ptr<Resolvent> resolvent = resolvent_of(A, "");

  // Runs work(x, y) in real arithmetic if it can.
  template <class Work>
  void on_vectors(Vec x, Vec y, Work work) {
    const ReadEntries in(x);
    const WriteEntries out(y);
    const bool real = A.real() && on_all(A.comm(), has_real_values(span_of(in)));
    const Borrowed v = A.borrow(real), w = A.borrow(real);
    copy(span_of(in), v);
    work(v, w);
    copy(w, span_of(out));
  }

  double allowed_residual(double distance) const { return std::max(tolerance * distance, floor); }
};

PetscErrorCode multiply_shifted(Mat B, Vec x, Vec y) {
  return guard([&] {
    Problem* p = nullptr;
    check(MatShellGetContext(B, &p));
    p->on_vectors(x, y, [&](Span v, Span w) { p->A.apply(v, w, {p->sign, -p->sign * p->sigma}); });
  });
}

PetscErrorCode solve_roughly(PC pc, Vec x, Vec y) {
  return guard([&] {
    Problem* p = nullptr;
    check(PCShellGetContext(pc, &p));
    p->on_vectors(x, y, [&](Span v, Span w) {
      p->resolvent->solve(p->sigma, v, w, preconditioner_rtol);
      on_all(p->A.comm(), has_finite_values(w)) ? scale(w, p->sign) : copy(v, w);
    });
  });
}

// The iteration aims below the tolerance, since its own residuals drift from the true ones.
PetscErrorCode relative_residual(EPS /*eps*/, PetscScalar value, PetscScalar /*imaginary*/,
                                 PetscReal residual, PetscReal* error, void* context) {
  const Problem& p = *static_cast<Problem*>(context);
  *error = 4 * p.tolerance * residual / p.allowed_residual(PetscAbsScalar(value));
  return PetscErrorCode{};
}

Handle<EPS> create_lobpcg(Problem& p, Mat B, PetscInt count, const SlepcOptions& options) {
  Handle<EPS> eps;
  ST st = nullptr;
  KSP ksp = nullptr;
  PC pc = nullptr;
  check(EPSCreate(p.A.comm(), eps.out()));
  check(EPSSetOperators(eps, B, nullptr));
  check(EPSSetProblemType(eps, EPS_HEP));
  check(EPSSetType(eps, EPSLOBPCG));
  check(EPSLOBPCGSetBlockSize(eps, std::min(count + guard_vectors, largest_block)));
  check(EPSSetTolerances(eps, p.tolerance, default_eps_iterations));
  check(EPSGetST(eps, &st));
  check(STSetType(st, STPRECOND));
  check(STGetKSP(st, &ksp));
  check(KSPSetType(ksp, KSPPREONLY));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCSHELL));
  check(PCShellSetContext(pc, &p));
  check(PCShellSetApply(pc, solve_roughly));
  if (options.from_options) check(EPSSetFromOptions(eps));
  check(EPSGetTolerances(eps, &p.tolerance, nullptr));
  check(EPSSetWhichEigenpairs(eps, EPS_SMALLEST_REAL));
  check(EPSSetDimensions(eps, count, PETSC_DEFAULT, PETSC_DEFAULT));
  check(EPSSetConvergenceTestFunction(eps, relative_residual, &p, nullptr));
  return eps;
}

// Vectors that span the wanted space, and are real if A is. Empty if the iteration has failed.
Basis by_lobpcg(Problem& p, PetscInt count, const SlepcOptions& options) {
  Operator& A = p.A;
  const auto size = static_cast<PetscInt>(A.own_size()), n = static_cast<PetscInt>(A.unknowns());
  Handle<Mat> B;
  check(MatCreateShell(A.comm(), size, size, n, n, &p, B.out()));
  set_shell_operation(B, MATOP_MULT, multiply_shifted);
  const Handle<EPS> eps = create_lobpcg(p, B, count, options);

  std::vector<Handle<Vec>> starts;
  for (PetscInt j = 0; j < count + guard_vectors; ++j) {
    starts.push_back(A.create_own_vec());
    A.from_rows(pseudorandom_vector(A.layout(), !complex_build || A.real(), j + 1),
                span_of(WriteEntries(starts.back())));
  }
  std::vector<Vec> space(starts.begin(), starts.end());
  check(EPSSetInitialSpace(eps, static_cast<PetscInt>(space.size()), space.data()));
  starts.resize(1);
  check(EPSSolve(eps));
  PetscInt converged = 0;
  check(EPSGetConverged(eps, &converged));
  Basis basis;
  for (PetscInt j = 0; j < count && converged >= count; ++j) {
    check(EPSGetEigenvector(eps, j, starts[0], nullptr));
    const ReadEntries x(starts[0]);
    basis.emplace_back(span_of(x), A.real());
    if (!A.real() || on_all(A.comm(), has_real_values(span_of(x)))) continue;
    const Span imaginary = basis.emplace_back(x.size(), true);
    for (Index i = 0; i < x.size(); ++i) imaginary.data[i] = PetscImaginaryPart(x[i]);
  }
  return basis;
}

// The eigenvalues and vectors of U^H V, as rank 0 finds them.
HermitianEigen eigen_of_products(MPI_Comm comm, const Basis& U, const Basis& V) {
  const auto order = static_cast<Index>(U.size());
  DenseMatrix H(order);
  for (Index j = 0; j < order; ++j) {
    const std::vector<Complex> column = add_and_project(V[j], {}, {}, {U.begin(), U.end()});
    std::copy(column.begin(), column.end(), &H(0, j));
  }
  reduce_in_place(comm, H.data(), static_cast<int>(order * order), MPI_SUM);
  HermitianEigen eigen = hermitian_eigen(std::move(H));
  check_mpi(
      MPI_Bcast(eigen.Q.data(), static_cast<int>(order * order), MPI_C_DOUBLE_COMPLEX, 0, comm));
  check_mpi(MPI_Bcast(eigen.values.data(), static_cast<int>(order), MPI_DOUBLE, 0, comm));
  return eigen;
}

LocalVector combination(const Basis& U, const DenseMatrix& Q, Index j, double factor) {
  LocalVector sum(U[0].size, U[0].real);
  set_zero(sum);
  for (Index i = 0; i < Q.order(); ++i) add_scaled(sum, factor * Q(i, j), U[i]);
  return sum;
}

// The first Ritz vectors in the span of vectors that may depend on one another.
Basis ritz_vectors(Problem& p, const Basis& spanning, std::size_t count) {
  const HermitianEigen gram = eigen_of_products(p.A.comm(), spanning, spanning);
  Basis U, images, result;
  for (Index j = 0; j < gram.Q.order(); ++j) {
    if (gram.values[j] < 1e-3) continue;
    const Span u = U.emplace_back(combination(spanning, gram.Q, j, 1 / std::sqrt(gram.values[j])));
    p.A.apply(u, images.emplace_back(u.size, u.real), {p.sign, -p.sign * p.sigma});
  }
  const HermitianEigen ritz = eigen_of_products(p.A.comm(), U, images);
  while (result.size() < std::min(count, U.size())) {
    result.push_back(combination(U, ritz.Q, static_cast<Index>(result.size()), 1));
  }
  return result;
}

// Rank 0's eigenvectors for one end. `magnification` is the condition of each eigenvalue.
struct DenseEnd {
  DenseMatrix vectors;
  std::vector<Index> order;
  std::vector<double> magnification;
};

DenseEnd dense_end(DenseMatrix M, bool hermitian, double sign) {
  const Index n = M.order();
  DenseEnd end{DenseMatrix(n), std::vector<Index>(n), std::vector<double>(n, 1)};
  std::vector<Complex> values(n);
  if (hermitian) {
    HermitianEigen eigen = hermitian_eigen(std::move(M));
    values.assign(eigen.values.begin(), eigen.values.end());
    end.vectors = std::move(eigen.Q);
  } else {
    DenseMatrix left(n);
    const lapack_int size = lapack_order(M);
    const bool failed =
        LAPACKE_zgeev(LAPACK_COL_MAJOR, 'V', 'V', size, M.data(), size, values.data(), left.data(),
                      size, end.vectors.data(), size) != 0;
    for (Index j = 0; j < n; ++j) {
      const Complex cosine =
          dot(PETSC_COMM_SELF, span_of(&left(0, j), n), span_of(&end.vectors(0, j), n));
      end.magnification[j] = failed ? infinity : 1 / std::abs(cosine);
    }
  }
  std::iota(end.order.begin(), end.order.end(), 0);
  std::stable_sort(end.order.begin(), end.order.end(), [&](Index i, Index j) {
    return sign * values[i].real() < sign * values[j].real();
  });
  return end;
}

Basis by_lapack(Problem& p, std::vector<double>& magnification) {
  Operator& A = p.A;
  const WholeMatrix whole = A.as<EntryAccess>().whole_matrix(false);
  DenseEnd end;
  on_first_rank(A, [&](const StopPoll&) {
    end = dense_end(as_dense_matrix(whole.M, whole.order), A.hermitian(), p.sign);
  });
  const KeptRows kept(A);
  const LocalVector rows(A.layout().local_size(), false);
  Basis basis;
  for (std::size_t j = 0; j < magnification.size(); ++j) {
    const bool mine = whole.order > 0;
    kept.scatter(span_of(mine ? &end.vectors(0, end.order[j]) : nullptr, whole.order), rows);
    A.from_rows(rows, basis.emplace_back(A.own_size(), A.real() && A.hermitian()));
    if (mine) magnification[j] = end.magnification[end.order[j]];
    share_bytes(A.comm(), magnification[j]);
  }
  return basis;
}

// The Rayleigh quotient of x, with the error that its fresh residual gives.
Eigenvalue judged(Problem& p, Span x, double magnification) {
  Operator& A = p.A;
  divide(x, norm_of(A.comm(), x));
  const Borrowed r = A.borrow(x.real);
  A.apply(x, r, {1, -p.sigma});
  Complex distance = dot(A.comm(), x, r);
  if (A.hermitian()) distance.imag(0);
  add_scaled(r, -distance, x);
  const double residual = std::max(norm_of(A.comm(), r), p.floor / residual_floor);
  const double error = magnification * residual;
  return {p.sigma + distance, error, error <= p.allowed_residual(std::abs(distance)),
          TOEPFUN_EIGENVALUE_EXTREME};
}

// Turns x so that the sum of its entries, with weights that have no symmetry, is positive.
void fix_phase(const Layout& layout, Span x) {
  Complex sum = 0;
  for (Index i = 0; i < x.size; ++i) {
    sum += x[i] / std::sqrt(1 + static_cast<double>(layout.rows().first + i));
  }
  sum = global_sum(layout.comm(), sum);
  if (sum != 0.0) scale(x, std::conj(sum) / std::abs(sum));
}

}  // namespace

Study find_eigenpairs(const std::shared_ptr<Operator>& A, bool high,
                      const std::vector<Span>& vectors, const SlepcOptions& options) {
  const std::shared_ptr<const Similar> similar = A->hermitian() ? nullptr : similar_to(*A);
  Operator& H = similar && similar->B->hermitian() ? *similar->B : *A;
  const auto count = static_cast<Index>(vectors.size());
  const DenseWork work = H.hermitian() ? DenseWork::eigenvectors : DenseWork::schur_form;
  const bool fits = fits_dense_work(H, work);
  const bool iterates = H.hermitian() && H.unknowns() > std::max(threshold::dense_eigenpairs,
                                                                 6 * (count + guard_vectors));
  if (!fits && !iterates) {
    throw InputError(H.hermitian() ? "these are too many eigenvectors: ask for under a sixth of all"
                                   : "the matrix is not Hermitian, and too large for the dense "
                                     "method that its eigenvectors then need");
  }
  const Enclosure& range = H.enclosure();
  const double sign = high ? -1 : 1, rounding = epsilon * range.radius();
  Problem p{H, sign, (high ? range.upper() : range.lower()).real() - 8 * sign * rounding,
            residual_floor * rounding};

  Study study;
  study.hermitian = H.hermitian();
  const Index before = A->workspace().products;
  for (const bool dense : {false, true}) {
    if (dense ? !fits || (iterates && options.bounded) : !iterates) continue;
    study.method = dense ? "dense" : "lobpcg with shifted solves";
    RunningAttempt attempt(A->workspace(), study.method,
                           dense ? "A is small enough" : "A is Hermitian");
    std::vector<double> magnification(count, 1);
    Basis basis =
        dense ? by_lapack(p, magnification) : by_lobpcg(p, static_cast<PetscInt>(count), options);
    if (!dense && !basis.empty()) basis = ritz_vectors(p, basis, count);
    study.eigenvalues.clear();
    study.reason =
        static_cast<Index>(basis.size()) < count ? TOEPFUN_DIVERGED_ITS : TOEPFUN_CONVERGED;
    for (std::size_t j = 0; j < basis.size(); ++j) {
      const Span x = basis[j];
      if (!study.eigenvalues.emplace_back(judged(p, x, magnification[j])).converged) {
        study.reason = dense ? TOEPFUN_DIVERGED_ILL_CONDITIONED : TOEPFUN_DIVERGED_STALLED;
      }
      for (Index i = 0; i < x.size && &H != A.get(); ++i) x.set(i, similar->S.data[i] * x[i]);
      divide(x, norm_of(A->comm(), x));
      const LocalVector rows(vectors[j].size, x.real);
      A->to_rows(x, rows);
      fix_phase(A->layout(), rows);
      if (vectors[j].real && !on_all(A->comm(), has_real_values(rows, 1e-10))) {
        throw InputError("an eigenvector is complex, but this toepfun is built on a real PETSc");
      }
      copy(rows, vectors[j]);
    }
    attempt.conclude(study.reason);
    if (study.reason == TOEPFUN_CONVERGED) break;
  }
  study.steps = A->workspace().products - before;
  if (study.reason == TOEPFUN_DIVERGED_ILL_CONDITIONED) {
    study.message = "the matrix is so far from normal that rounding moves these eigenvalues";
  } else if (study.reason != TOEPFUN_CONVERGED) {
    study.message =
        "the eigenvectors have not converged, as where the eigenvalues lie very close together: "
        "raise -eps_max_it or -eps_tol";
  }
  return study;
}

}  // namespace toepfun::spectrum
