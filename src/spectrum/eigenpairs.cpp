// For a Hermitian A and a point sigma just beyond the wanted end, B = +-(A - sigma) is definite.
// Davidson's method finds its least eigenvalues on the unknowns inside the mask, with an
// approximate inverse of B as its preconditioner.
#include "spectrum/eigenpairs.hpp"

#include <toepfun/spectrum.h>

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"
#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "dense/vectors.hpp"
#include "operator/abilities.hpp"
#include "operator/first_rank.hpp"
#include "operator/kept_rows.hpp"
#include "operator/norm_estimate.hpp"
#include "operator/thresholds.hpp"
#include "spectrum/davidson.hpp"

namespace toepfun::spectrum {
namespace {

using Basis = std::vector<LocalVector>;  // in A's own layout

// A residual is small enough at this multiple of the rounding of a product.
constexpr double residual_floor = 200;

// The vectors that a block has beyond the wanted ones, so that a cluster at its edge does no harm.
constexpr Index guard_vectors = 2;

constexpr double preconditioner_rtol = 0.1;
constexpr Index default_steps = 1000;

struct EndProblem {
  Operator& A;
  double sign;  // -1 for the high end
  double sigma, floor, tolerance;

  double allowed_residual(double distance) const { return std::max(tolerance * distance, floor); }
};

// (B - shift)^-1 by a fast approximation, or by rough solves until one fails or takes long.
class ShiftedInverse {
 public:
  explicit ShiftedInverse(const EndProblem& p) : p_(p) {}

  void move_to(double shift, bool solves) {
    pole_ = p_.sigma + p_.sign * shift;
    solves_ = solves;
    fast_.reset();
  }

  void apply(Span x, Span y) {
    if (solves_ && !has_failed_) {
      Workspace& workspace = p_.A.workspace();
      const auto takes_long = [&workspace, start = workspace.products] {
        return workspace.products - start > threshold::most_products_of_rough_solve;
      };
      const Finally as_before([&workspace, stop = std::exchange(workspace.stop, takes_long)] {
        workspace.stop = stop;
      });
      has_failed_ = resolvent_->solve(pole_, x, y, preconditioner_rtol) != TOEPFUN_CONVERGED;
      if (!has_failed_) return;
    }
    if (!fast_) fast_ = approximate_inverse();
    *fast_ ? (*fast_)->apply(x, y) : copy(x, y);
  }

 private:
  std::unique_ptr<ApproximateInverse> approximate_inverse() const {
    const ScalarFunction g = affine_function({p_.sign, -p_.sign * pole_});
    const std::vector<std::string> types = approximation_types_of(p_.A, g);
    const std::string& type = types[types[0] == "whitening" ? 1 : 0];
    if (type == "none") return nullptr;
    return p_.A.as<Preconditioning>().approximation(type)->invert(g, Power::abs_inverse);
  }

  const EndProblem& p_;
  double pole_ = 0;
  bool solves_ = false, has_failed_ = false;
  std::unique_ptr<Resolvent> resolvent_ = resolvent_of(p_.A, "");
  std::optional<std::unique_ptr<ApproximateInverse>> fast_;  // null for none
};

// The enclosure may reach far beyond the spectrum, so each round moves the preconditioner's shift
// up to the eigenvalues. The iteration aims below the tolerance, since its own residuals drift.
Basis by_davidson(const EndProblem& p, Index count, Index most_steps) {
  Operator& A = p.A;
  Basis basis;
  for (Index j = 0; j < count + guard_vectors; ++j) {
    A.from_rows(pseudorandom_vector(A.layout(), A.real(), j + 1),
                basis.emplace_back(A.own_size(), A.real()));
  }
  ShiftedInverse inverse(p);
  DavidsonProblem problem{A.comm(),
                          [&](Span x, Span y) {
                            A.apply(x, y, {p.sign, -p.sign * p.sigma});
                          },
                          [&](Span x, Span y) { inverse.apply(x, y); },
                          [&](double distance) { return p.allowed_residual(distance) / 2; },
                          count,
                          0};
  std::optional<double> shift = 0;
  for (Index done = 0; shift && done < most_steps; done += problem.most_steps) {
    problem.most_steps = std::min(std::max(threshold::davidson_round, done / 2), most_steps - done);
    inverse.move_to(std::max(*shift, 0.0),
                    !A.memory_is_short() || done >= threshold::fast_davidson_steps);
    shift = iterate_davidson(problem, {basis.begin(), basis.end()});
  }
  basis.resize(count);
  return basis;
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

Basis by_lapack(EndProblem& p, std::vector<double>& magnification) {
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
Eigenvalue judged(EndProblem& p, Span x, double magnification) {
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
  EndProblem p{H, sign, (high ? range.upper() : range.lower()).real() - 8 * sign * rounding,
               residual_floor * rounding, options.tolerance};

  Study study;
  study.hermitian = H.hermitian();
  const Index before = A->workspace().products;
  for (const bool dense : {false, true}) {
    if (dense ? !fits || (iterates && options.bounded) : !iterates) continue;
    study.method = dense ? "dense" : "block davidson";
    RunningAttempt attempt(A->workspace(), study.method,
                           dense ? "A is small enough" : "A is Hermitian");
    std::vector<double> magnification(count, 1);
    const Basis basis = dense ? by_lapack(p, magnification)
                              : by_davidson(p, count, options.most_steps.value_or(default_steps));
    study.eigenvalues.clear();
    study.reason = TOEPFUN_CONVERGED;
    for (std::size_t j = 0; j < basis.size(); ++j) {
      const Span x = basis[j];
      if (!study.eigenvalues.emplace_back(judged(p, x, magnification[j])).converged) {
        study.reason = dense ? TOEPFUN_DIVERGED_ILL_CONDITIONED : TOEPFUN_DIVERGED_ITS;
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
