#include "spectrum/davidson.hpp"

#include <algorithm>

#include "core/parallel.hpp"
#include "core/vector_pool.hpp"
#include "dense/factors.hpp"
#include "dense/lapack.hpp"
#include "operator/first_rank.hpp"

namespace toepfun::spectrum {
namespace {

// The basis holds this many blocks.
constexpr Index blocks_kept = 4;

// A vector beyond the wanted ones is improved only until it has this relative residual.
constexpr double guard_residual = 0.05;

// A view of a matrix that is stored by columns.
struct Columns {
  Span values;
  Index rows, count;

  Span operator[](Index j) const { return values.part(j * rows, rows); }
  Columns part(Index first, Index number) const {
    return {values.part(first * rows, number * rows), rows, number};
  }
};

struct OwnColumns : Columns {
  OwnColumns(Index height, Index number, bool real)
      : Columns{{}, height, number}, storage(height * number, real) {
    values = storage;
  }

  LocalVector storage;
};

// C <- alpha A B + beta C, or with A^H in the place of A.
void multiply_columns(double alpha, Columns A, bool adjoint, Columns B, double beta, Columns C) {
  const auto m = static_cast<int>(C.rows), n = static_cast<int>(C.count),
             k = static_cast<int>(B.rows);
  const int lda = std::max(static_cast<int>(A.rows), 1), ldb = std::max(k, 1), ldc = std::max(m, 1);
  const CBLAS_TRANSPOSE form = adjoint ? CblasConjTrans : CblasNoTrans;
  if (C.values.real) {
    return cblas_dgemm(CblasColMajor, form, CblasNoTrans, m, n, k, alpha, A.values.data, lda,
                       B.values.data, ldb, beta, C.values.data, ldc);
  }
  const Complex a = alpha, b = beta;
  cblas_zgemm(CblasColMajor, form, CblasNoTrans, m, n, k, &a, A.values.data, lda, B.values.data,
              ldb, &b, C.values.data, ldc);
}

// U^H V
OwnColumns inner_products(MPI_Comm comm, Columns U, Columns V) {
  OwnColumns G(U.count, V.count, U.values.real);
  multiply_columns(1, U, true, V, 0, G);
  reduce_in_place(comm, G.values.data, static_cast<int>(G.values.size * G.values.width()), MPI_SUM);
  return G;
}

void share_from_first_rank(MPI_Comm comm, Span x) {
  check_mpi(MPI_Bcast(x.data, static_cast<int>(x.size * x.width()), MPI_DOUBLE, 0, comm));
}

// Overwrites a Hermitian matrix with its eigenvectors, which are the same on all ranks.
std::vector<double> diagonalise(MPI_Comm comm, Columns H) {
  HermitianEigen eigen = hermitian_eigen(as_dense_matrix(H.values, H.count));
  copy(span_of(eigen.Q.data(), H.values.size), H.values);
  share_from_first_rank(comm, H.values);
  share_from_first_rank(comm, {eigen.values.data(), H.count});
  return eigen.values;
}

// Puts an orthonormal basis of what X adds to the first m columns of V after those, and returns its
// size. X is overwritten. The second pass removes the rounding errors of the first.
Index extend(MPI_Comm comm, Columns V, Index m, Columns X) {
  for (const bool first : {true, false}) {
    const double least = first ? 1e-13 : 1e-2;  // the square of a direction that counts
    multiply_columns(-1, V.part(0, m), false, inner_products(comm, V.part(0, m), X), 1, X);
    for (Index j = 0; j < X.count && first; ++j) {
      const double norm = norm_of(comm, X[j]);
      std::isnormal(norm) ? divide(X[j], norm) : set_zero(X[j]);
    }
    const OwnColumns Q = inner_products(comm, X, X);
    const std::vector<double> squares = diagonalise(comm, Q);
    const Index rank =
        std::count_if(squares.begin(), squares.end(), [&](double s) { return s > least; });
    for (Index j = X.count - rank; j < X.count; ++j) divide(Q[j], std::sqrt(squares[j]));
    multiply_columns(1, X, false, Q.part(X.count - rank, rank), 0, V.part(m, rank));
    X = X.part(0, rank);
    if (first) copy(V.part(m, rank).values, X.values);
  }
  return X.count;
}

// The orthonormal basis V, its image W = B V, and H = V^H W.
class Subspace {
 public:
  Subspace(const DavidsonProblem& problem, Index rows, Index block, bool real)
      : p_(problem),
        k_(block),
        V_(rows, blocks_kept * k_, real),
        W_(rows, V_.count, real),
        work_(rows, 2 * k_, real),
        H_(V_.count, V_.count, real),
        Y_(V_.count, 2 * k_, real) {
    set_zero(Y_.values);
  }

  // The room for the vectors that add() takes.
  Span next(Index j) const { return work_[j]; }

  // Returns false if they add nothing.
  bool add(Index count) {
    const Index added = extend(p_.comm, V_, m_, work_.part(0, count));
    for (Index j = m_; j < m_ + added; ++j) p_.multiply(V_[j], W_[j]);
    m_ += added;
    project(m_ - added);
    return added > 0;
  }

  // Finds the Ritz pairs, and leaves the preconditioned residuals of those that need more work in
  // next(). Returns their number.
  Index find_corrections() {
    const std::vector<double> theta = rayleigh_ritz();
    const Columns R = work_.part(k_, k_);
    ritz_vectors(R);
    for (Index j = 0; j < k_; ++j) scale(R[j], -theta[j]);
    multiply_columns(1, W_.part(0, m_), false, coefficients(k_), 1, R);
    std::vector<Index> active;
    for (Index j = 0; j < k_ && (j < p_.count || !active.empty()); ++j) {
      const double allowed =
          std::max(p_.allowed_residual(theta[j]), j < p_.count ? 0 : guard_residual * theta[j]);
      if (!(norm_of(p_.comm, R[j]) <= allowed)) active.push_back(j);
    }
    const auto count = static_cast<Index>(active.size());
    if (count > 0) {
      const Index j = active[0];
      lower_estimate = theta[j] - norm_of(p_.comm, R[j]) - (theta[k_ - 1] - theta[j]) / 4;
    }
    for (Index i = 0; i < count; ++i) p_.precondition(R[active[i]], work_[i]);
    if (m_ + count > V_.count) restart();
    return count;
  }

  void ritz_vectors(Columns X) const {
    multiply_columns(1, V_.part(0, m_), false, coefficients(k_), 0, X);
  }

  double lower_estimate = 0;

 private:
  // Fills the rows and columns of H from `first` on. Only its lower triangle counts.
  void project(Index first) {
    const OwnColumns rows = inner_products(p_.comm, W_.part(first, m_ - first), V_.part(0, m_));
    for (Index j = 0; j < m_; ++j) copy(rows[j], H_[j].part(first, rows.rows));
  }

  // The leading m x count part of a small matrix.
  OwnColumns leading(Columns M, Index count) const {
    OwnColumns part(m_, count, M.values.real);
    for (Index j = 0; j < count; ++j) copy(M[j].part(0, m_), part[j]);
    return part;
  }

  OwnColumns coefficients(Index count) const { return leading(Y_, count); }

  std::vector<double> rayleigh_ritz() {
    const OwnColumns Q = leading(H_, m_);
    std::vector<double> theta = diagonalise(p_.comm, Q);
    copy(Y_.part(0, k_).values, Y_.part(k_, k_).values);
    for (Index j = 0; j < k_; ++j) copy(Q[j], Y_[j].part(0, m_));
    return theta;
  }

  // Keeps the span of the Ritz vectors of this step and of the last.
  void restart() {
    const OwnColumns Z = coefficients(2 * k_), last = leading(Y_.part(k_, k_), k_);
    Index kept = k_ + extend(PETSC_COMM_SELF, Z, k_, last);
    share_bytes(p_.comm, kept);
    share_from_first_rank(p_.comm, Z.values);
    const Borrowed room(rooms_, V_.rows * 2 * k_, V_.values.real);
    const Columns turned = Columns{room, V_.rows, 2 * k_}.part(0, kept);
    for (const Columns basis : {V_.part(0, m_), W_.part(0, m_)}) {
      multiply_columns(1, basis, false, Z.part(0, kept), 0, turned);
      copy(turned.values, basis.part(0, kept).values);
    }
    m_ = kept;
    project(0);
    set_zero(Y_.values);
    for (Index j = 0; j < k_; ++j) Y_[j].set(j, 1);
  }

  const DavidsonProblem& p_;
  Index k_, m_ = 0;  // the vectors in a block and in the basis
  OwnColumns V_, W_, work_, H_;
  OwnColumns Y_;  // the Ritz vectors in the basis, and then those of the step before
  VectorPool rooms_;
};

}  // namespace

std::optional<double> iterate_davidson(const DavidsonProblem& problem,
                                       const std::vector<Span>& vectors) {
  const auto block = static_cast<Index>(vectors.size());
  Subspace space(problem, vectors[0].size, block, vectors[0].real);
  for (Index j = 0; j < block; ++j) copy(vectors[j], space.next(j));
  Index corrections = block;
  for (Index step = 0; corrections > 0 && step <= problem.most_steps && space.add(corrections);
       ++step) {
    corrections = space.find_corrections();
  }
  space.ritz_vectors({space.next(0), vectors[0].size, block});
  for (Index j = 0; j < block; ++j) copy(space.next(j), vectors[j]);
  return corrections == 0 ? std::nullopt : std::optional(space.lower_estimate);
}

}  // namespace toepfun::spectrum
