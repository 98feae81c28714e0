#include "support/problems.hpp"

#include <cstdio>
#include <random>

#include "dense/lapack.hpp"

namespace toepfun::test {
namespace {

Values dense_entries(const DenseToeplitz& A) {
  Values M(A.n() * A.n());
  for (Index k = 0; k < A.n(); ++k) {
    for (Index j = 0; j < A.n(); ++j) M[j + k * A.n()] = A(j, k);
  }
  return M;
}

void fill(Vec v, const Values& values) {
  const WriteEntries entries(v);
  for (Index i = 0; i < entries.size(); ++i) entries[i] = to_scalar(values[entries.first() + i]);
}

PetscErrorCode keep_message(MPI_Comm, int, const char*, const char*, PetscErrorCode code,
                            PetscErrorType type, const char* message, void* text) {
  if (type == PETSC_ERROR_INITIAL) *static_cast<std::string*>(text) = message;
  return code;
}

}  // namespace

Index local_rows(Index n, Split split) {
  const Index rank = rank_of(PETSC_COMM_WORLD), ranks = size_of(PETSC_COMM_WORLD);
  const auto start = [&](Index r) -> Index {
    if (r == ranks) return n;
    if (split == Split::even) return n * r / ranks;
    if (split == Split::uneven) return n * r * r / (ranks * ranks);
    return split == Split::first_empty && r > 0 ? n * (r - 1) / (ranks - 1) : 0;
  };
  return start(rank + 1) - start(rank);
}

Values random_values(Index n, unsigned seed, bool real) {
  std::mt19937 generator(seed);
  std::normal_distribution<double> normal;
  Values values(n);
  for (Complex& z : values) z = {normal(generator), real ? 0 : normal(generator)};
  return values;
}

double norm_of(const Values& x) {
  double norm = 0;
  for (const Complex z : x) norm = std::hypot(norm, std::abs(z));
  return norm;
}

double relative_error(const Values& computed, const Values& exact) {
  Values difference = exact;
  for (std::size_t i = 0; i < exact.size(); ++i) difference[i] -= computed.at(i);
  return norm_of(difference) / norm_of(exact);
}

Values DenseToeplitz::times(const Values& x) const {
  Index width = n() - 1;
  while (width > 0 && column[width] == 0.0 && row[width] == 0.0) --width;
  Values y(n());
  for (Index j = 0; j < n(); ++j) {
    for (Index k = std::max<Index>(0, j - width); k < std::min(n(), j + width + 1); ++k) {
      y[j] += (*this)(j, k) * x[k];
    }
  }
  return y;
}

DenseToeplitz DenseToeplitz::transposed(bool conjugated) const {
  DenseToeplitz T{row, column};
  for (Index k = 0; k < n() && conjugated; ++k) {
    T.column[k] = std::conj(T.column[k]);
    T.row[k] = std::conj(T.row[k]);
  }
  return T;
}

DenseToeplitz random_toeplitz(Index n, unsigned seed, bool real, bool hermitian, Index width) {
  DenseToeplitz A{random_values(n, seed, real), random_values(n, seed + 1000, real)};
  for (Index k = 0; k < n; ++k) {
    const double weight = width >= 0 && k > width ? 0 : 1 / static_cast<double>(k + 1);
    A.column[k] *= weight;
    A.row[k] = hermitian ? std::conj(A.column[k]) : weight * A.row[k];
  }
  if (hermitian) A.column[0] = A.column[0].real();
  A.row[0] = A.column[0];
  return A;
}

DenseToeplitz banded(Index n, Values column, Values row) {
  if (row.empty()) {
    for (const Complex a : column) row.push_back(std::conj(a));
  }
  row[0] = column[0];
  column.resize(n);
  row.resize(n);
  return {column, row};
}

Values by_eigenvalues(const DenseToeplitz& A, const std::function<Complex(Complex)>& g,
                      const Values& x) {
  const int n = static_cast<int>(A.n());
  Values Q = dense_entries(A), y(n);
  std::vector<double> lambda(n);
  EXPECT_EQ(LAPACKE_zheevd(LAPACK_COL_MAJOR, 'V', 'L', n, Q.data(), n, lambda.data()), 0);
  for (Index k = 0; k < n; ++k) {
    Complex weight = 0;
    for (Index j = 0; j < n; ++j) weight += std::conj(Q[j + k * n]) * x[j];
    weight *= g(lambda[k]);
    for (Index j = 0; j < n; ++j) y[j] += Q[j + k * n] * weight;
  }
  return y;
}

Values by_taylor(const DenseToeplitz& A, Complex t, Values x) {
  double norm = 0;
  for (Index k = 0; k < A.n(); ++k) norm += std::abs(A.column[k]) + std::abs(A.row[k]);
  const int steps = static_cast<int>(std::abs(t) * norm / 3) + 1;
  for (int step = 0; step < steps; ++step) {
    Values term = x;
    for (int k = 1; norm_of(term) > 1e-18 * norm_of(x); ++k) {
      term = A.times(term);
      for (Index j = 0; j < A.n(); ++j) x[j] += term[j] *= t / static_cast<double>(k * steps);
    }
  }
  return x;
}

Values by_lu(const DenseToeplitz& A, Values b) {
  const int n = static_cast<int>(A.n());
  Values M = dense_entries(A);
  std::vector<int> pivots(n);
  EXPECT_EQ(LAPACKE_zgesv(LAPACK_COL_MAJOR, n, 1, M.data(), n, pivots.data(), b.data(), n), 0);
  return b;
}

Handle<Vec> scatter(const Values& values, Split split) {
  const auto n = static_cast<PetscInt>(values.size());
  Handle<Vec> v;
  check(VecCreateMPI(PETSC_COMM_WORLD, static_cast<PetscInt>(local_rows(n, split)), n, v.out()));
  fill(v, values);
  return v;
}

Handle<Vec> scatter_like(Mat A, const Values& values) {
  Handle<Vec> v;
  check(MatCreateVecs(A, v.out(), nullptr));
  fill(v, values);
  return v;
}

Values gather(Vec v) {
  PetscInt n = 0;
  check(VecGetSize(v, &n));
  Values values(n);
  const ReadEntries entries(v);
  for (Index i = 0; i < entries.size(); ++i) values[entries.first() + i] = entries[i];
  reduce_in_place(comm_of(v), values.data(), static_cast<int>(n), MPI_SUM);
  return values;
}

Values multiply(Mat A, const Values& x, PetscErrorCode (*product)(Mat, Vec, Vec)) {
  const Handle<Vec> in = scatter_like(A, x), out = vec_like(in);
  check(product(A, in, out));
  return gather(out);
}

std::string viewed(const std::function<PetscErrorCode(PetscViewer)>& view) {
  char* buffer = nullptr;
  std::size_t size = 0;
  FILE* file = open_memstream(&buffer, &size);
  {
    Handle<PetscViewer> viewer;
    check(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, file, viewer.out()));
    check(view(viewer));
  }
  std::fclose(file);
  std::string text(buffer, size);
  std::free(buffer);
  broadcast(PETSC_COMM_WORLD, text);
  return text;
}

std::string input_error(const std::function<PetscErrorCode()>& call) {
  std::string message;
  check(PetscPushErrorHandler(keep_message, &message));
  const PetscErrorCode code = call();
  check(PetscPopErrorHandler());
  return code == PETSC_ERR_USER_INPUT ? message : "";
}

}  // namespace toepfun::test
