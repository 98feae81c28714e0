// The operations of MATTOEPLITZ that work on its definition, or on the first column and row of a
// plain one.
#include <petsc/private/matimpl.h>

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"
#include "grid/grid_operator.hpp"
#include "grid/one_level.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

const Entries& entries_of(Mat A) { return toeplitz_mat(A).entries(); }

// Throws if A has no entries.
const MatrixDefinition& definition_of(Mat A) {
  toeplitz_mat(A).get();
  if (!toeplitz_mat(A).given.has_entries()) throw unsupported("this operation on normal equations");
  return toeplitz_mat(A).given;
}

// Replaces A's definition by f of it.
template <class Function>
PetscErrorCode redefine(Mat A, Function f) {
  return guard([&] {
    toeplitz_mat(A).change([&](MatrixDefinition& given) { given = f(definition_of(A)); });
  });
}

// A matrix with A's rows and settings.
Handle<Mat> sibling(Mat A, MatrixDefinition definition) {
  Handle<Mat> B = mat_like(A, MATTOEPLITZ);
  toeplitz_mat(B).inherit(toeplitz_mat(A));
  toeplitz_mat(B).define(std::move(definition));
  return B;
}

PetscErrorCode shift(Mat A, PetscScalar offset) {
  return redefine(A, [&](const auto& given) { return mapped(given, {1, to_complex(offset)}); });
}

PetscErrorCode scale_by(Mat A, PetscScalar slope) {
  return redefine(A, [&](const auto& given) { return mapped(given, {to_complex(slope), 0}); });
}

PetscErrorCode scale_diagonally(Mat A, Vec left, Vec right) {
  return redefine(A, [&](const MatrixDefinition& given) {
    const CellValues l = values_in_box(left, *given.map), r = values_in_box(right, *given.map);
    return diagonally_scaled(given, l, r);
  });
}

PetscErrorCode map_each(Mat A, const char* source, Complex (*f)(Complex)) {
  return guard([&] {
    ColumnAndRow a(entries_of(A));
    for (Index i = 0; i < a.column.size; ++i) {
      a.column.set(i, f(a.column[i]));
      a.row.set(i, f(a.row[i]));
    }
    toeplitz_mat(A).set_entries(a.finish(source));
  });
}

PetscErrorCode set_to_zero(Mat A) {
  return guard([&] {
    toeplitz_mat(A).assembly.clear();
    toeplitz_mat(A).change([](MatrixDefinition& given) { given = zeroed(given); });
  });
}

PetscErrorCode add_multiple(Mat Y, PetscScalar factor, Mat X, MatStructure /*pattern*/) {
  return redefine(Y, [&](const MatrixDefinition& given) {
    MatrixDefinition term = mapped(definition_of(X), {to_complex(factor), 0});
    if (given.is_plain() && term.is_plain()) term.map = given.map;  // Their rows may differ.
    return sum_of(given, term);
  });
}

PetscErrorCode copy_into(Mat A, Mat B, MatStructure /*pattern*/) {
  return guard([&] {
    if (!has_type(B, MATTOEPLITZ)) {
      Handle<Mat> M;
      check(A->ops->convert(A, MATAIJ, MAT_INITIAL_MATRIX, M.out()));
      return check(MatCopy(M, B, DIFFERENT_NONZERO_PATTERN));
    }
    const MatrixDefinition& from = definition_of(A);
    ToeplitzMat& to = toeplitz_mat(B);
    to.assembly.clear();
    if (on_all(comm_of(A), to.set_up_layout().local_size() == A->rmap->n))
      return to.change([&](MatrixDefinition& given) { given = from; });
    if (!from.is_plain()) throw unsupported("MatCopy() to another distribution of the rows");
    to.set_entries(ColumnAndRow(entries_of(A), to.layout).finish(entries_of(A).source));
  });
}

PetscErrorCode duplicate(Mat A, MatDuplicateOption option, Mat* result) {
  return guard([&] {
    const bool copied = option == MAT_COPY_VALUES;
    *result = sibling(A, copied ? definition_of(A) : zeroed(toeplitz_mat(A).given)).release();
  });
}

PetscErrorCode transpose(Mat A, MatReuse reuse, Mat* result) {
  if (reuse == MAT_INPLACE_MATRIX)
    return redefine(A, [](const auto& given) { return transposed(given); });
  return guard([&] { hand_over(sibling(A, transposed(definition_of(A))), reuse, result); });
}

// The largest |x_i - y_i| on any rank.
double distance(Mat A, Span x, Span y) {
  double largest = 0;
  for (Index i = 0; i < x.size; ++i) largest = std::max(largest, std::abs(x[i] - y[i]));
  return global_max(comm_of(A), largest);
}

PetscErrorCode check_equal(Mat A, Mat B, PetscBool* equal) {
  return guard([&] {
    const ColumnAndRow a(entries_of(A)), b(entries_of(B), a.layout);
    *equal = to_petsc(distance(A, a.column, b.column) == 0 && distance(A, a.row, b.row) == 0);
  });
}

template <bool Conjugated>
PetscErrorCode check_symmetric(Mat A, PetscReal tolerance, PetscBool* symmetric) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    *symmetric = to_petsc(Conjugated ? self.get()->hermitian() : self.get()->symmetric());
    if (*symmetric || tolerance == 0 || !self.given.is_plain()) return;
    const ColumnAndRow a(entries_of(A));
    if (Conjugated) conjugate(a.row);
    *symmetric = to_petsc(distance(A, a.column, a.row) <= tolerance);
  });
}

// The sum of |a| in row j is (|a_0| + ... + |a_j|) + (|a_-1| + ... + |a_-(n-1-j)|).
LocalVector row_sums(const Entries& A) {
  const Layout& layout = A.layout;
  const auto running_sums = [&](Span a, Index from) {
    LocalVector sums(a.size, true);
    double sum = 0, earlier = 0;
    for (Index i = 0; i < a.size; ++i)
      sums.data[i] = sum += layout.rows().first + i < from ? 0 : std::abs(a[i]);
    check_mpi(MPI_Exscan(&sum, &earlier, 1, MPI_DOUBLE, MPI_SUM, layout.comm()));
    for (Index i = 0; i < a.size && layout.rank() > 0; ++i) sums.data[i] += earlier;
    return sums;
  };
  LocalVector sums(layout.local_size(), true);
  reverse(layout, running_sums(first_row(A.diagonals()), 1), sums);
  add_scaled(sums, 1, running_sums(A.column, 0));
  return sums;
}

PetscErrorCode get_norm(Mat A, NormType type, PetscReal* norm) {
  return guard([&] {
    if (type == NORM_1 || type == NORM_INFINITY) {  // column j is row n - 1 - j backwards
      const LocalVector sums = row_sums(entries_of(A));
      const auto larger = [](double x, double y) { return std::max(x, y); };
      *norm = global_max(comm_of(A), std::accumulate(sums.data, sums.data + sums.size, 0., larger));
      return;
    }
    if (type != NORM_FROBENIUS)
      throw Error(PETSC_ERR_SUP, "MatNorm() takes NORM_1, NORM_INFINITY or NORM_FROBENIUS");
    const ColumnAndRow a(entries_of(A));
    for (Index i = 0, k = A->rmap->rstart; i < a.column.size; ++i, ++k) {
      const double weight = std::sqrt(static_cast<double>(A->rmap->N - k));
      a.column.set(i, weight * a.column[i]);
      a.row.set(i, k == 0 ? 0 : weight * a.row[i]);
    }
    *norm = std::hypot(norm_of(comm_of(A), a.column), norm_of(comm_of(A), a.row));
  });
}

PetscErrorCode find_nonzero_rows(Mat A, IS* result) {
  return guard([&] {
    const LocalVector sums = row_sums(entries_of(A));
    std::vector<PetscInt> rows;
    for (PetscInt i = 0; i < sums.size; ++i) {
      if (sums.data[i] > 0) rows.push_back(A->rmap->rstart + i);
    }
    const auto count = static_cast<PetscInt>(rows.size());
    *result = nullptr;
    if (on_all(comm_of(A), count == sums.size)) return;
    check(ISCreateGeneral(comm_of(A), count, rows.data(), PETSC_COPY_VALUES, result));
  });
}

PetscErrorCode get_diagonal(Mat A, Vec diagonal) {
  return guard([&] {
    definition_of(A);
    const ToeplitzMat& self = toeplitz_mat(A);
    if (self.line) return check(VecSet(diagonal, to_scalar(self.line->entries().a0)));
    copy(diagonal_in_rows(self.terms()), span_of(WriteEntries(diagonal)));
  });
}

}  // namespace

void add_algebra(Mat A) {
  A->ops->shift = shift;
  A->ops->scale = scale_by;
  A->ops->diagonalscale = scale_diagonally;
  A->ops->conjugate = [](Mat M) { return redefine(M, conjugated); };
  A->ops->realpart = [](Mat M) {
    return map_each(M, "a real part", [](Complex a) { return Complex(a.real()); });
  };
  A->ops->imaginarypart = [](Mat M) {
    return map_each(M, "an imaginary part", [](Complex a) { return Complex(a.imag()); });
  };
  A->ops->zeroentries = set_to_zero;
  A->ops->axpy = add_multiple;
  A->ops->copy = copy_into;
  A->ops->duplicate = duplicate;
  A->ops->transpose = transpose;
  A->ops->equal = check_equal;
  A->ops->issymmetric = check_symmetric<false>;
  A->ops->ishermitian = check_symmetric<true>;
  A->ops->norm = get_norm;
  A->ops->findnonzerorows = find_nonzero_rows;
  A->ops->getdiagonal = get_diagonal;
}

}  // namespace toepfun
