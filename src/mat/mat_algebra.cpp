// The operations of MATTOEPLITZ that need only its first column and row, where they lie.
#include <petsc/private/matimpl.h>

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"
#include "mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

const Entries& entries_of(Mat A) { return toeplitz_mat(A).matrix()->entries(); }

// A copy of the first column and row to work on, distributed like the rows of `like`.
struct Sides {
  Sides(Mat A, Mat like) : warning(entries_of(A).warning) {
    const Entries& from = entries_of(A);
    const Layout& to = toeplitz_mat(like).set_up_layout();
    column = Field(to.local_size(), false);
    row = Field(to.local_size(), false);
    redistribute(from.layout, from.column, to, column);
    redistribute(from.layout, first_row(from.diagonals()), to, row);
  }
  explicit Sides(Mat A) : Sides(A, A) {}

  void move_into(Mat A, const char* source) {
    toeplitz_mat(A).set_source([&](const Layout& layout) {
      Entries B = entries_from_fields(layout, std::move(column), std::move(row), source);
      B.warning = warning;
      return B;
    });
  }

  Field column, row;
  std::string warning;
};

PetscErrorCode map_entries(Mat A, Affine map) {
  return guard([&] {
    toeplitz_mat(A).set_entries(std::make_shared<Entries>(mapped_entries(entries_of(A), map)));
  });
}

PetscErrorCode shift(Mat A, PetscScalar offset) { return map_entries(A, {1, to_complex(offset)}); }

PetscErrorCode scale_by(Mat A, PetscScalar slope) { return map_entries(A, {to_complex(slope), 0}); }

PetscErrorCode map_each(Mat A, const char* source, Complex (*f)(Complex)) {
  return guard([&] {
    Sides a(A);
    for (Index i = 0; i < a.column.size; ++i) {
      a.column.set(i, f(a.column[i]));
      a.row.set(i, f(a.row[i]));
    }
    a.move_into(A, source);
  });
}

PetscErrorCode set_to_zero(Mat A) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.assembly.clear();
    self.set_source([](const Layout& layout) { return Assembly().finish(layout, nullptr); });
  });
}

PetscErrorCode add_multiple(Mat Y, PetscScalar factor, Mat X, MatStructure /*pattern*/) {
  return guard([&] {
    Sides y(Y);
    const Sides x(X, Y);
    add_scaled(y.column, to_complex(factor), x.column);
    add_scaled(y.row, to_complex(factor), x.row);
    if (y.warning.empty()) y.warning = x.warning;
    y.move_into(Y, "a sum");
  });
}

PetscErrorCode copy_into(Mat A, Mat B, MatStructure /*pattern*/) {
  return guard([&] {
    if (!has_type(B, MATTOEPLITZ)) return check(MatCopy(as_aij(A), B, DIFFERENT_NONZERO_PATTERN));
    const Entries& a = entries_of(A);
    ToeplitzMat& target = toeplitz_mat(B);
    target.assembly.clear();
    if (on_all(comm_of(A), target.set_up_layout().local_size() == a.layout.local_size())) {
      target.set_entries(toeplitz_mat(A).entries);
    } else {
      Sides(A, B).move_into(B, a.source.c_str());
    }
  });
}

PetscErrorCode duplicate(Mat A, MatDuplicateOption option, Mat* result) {
  return guard([&] {
    Handle<Mat> B = mat_like(A, MATTOEPLITZ);
    toeplitz_mat(B).inherit(toeplitz_mat(A));
    check(option == MAT_COPY_VALUES ? copy_into(A, B, SAME_NONZERO_PATTERN) : set_to_zero(B));
    *result = B.release();
  });
}

PetscErrorCode transpose(Mat A, MatReuse reuse, Mat* result) {
  return guard([&] {
    Sides a(A);
    std::swap(a.column, a.row);
    if (reuse == MAT_INPLACE_MATRIX) return a.move_into(A, "a transpose");
    Handle<Mat> B = mat_like(A, MATTOEPLITZ);
    toeplitz_mat(B).inherit(toeplitz_mat(A));
    a.move_into(B, "a transpose");
    hand_over(std::move(B), reuse, result);
  });
}

// The largest |x_i - y_i| on any rank.
double distance(Mat A, Span x, Span y) {
  double largest = 0;
  for (Index i = 0; i < x.size; ++i) largest = std::max(largest, std::abs(x[i] - y[i]));
  return global_max(comm_of(A), largest);
}

PetscErrorCode check_equal(Mat A, Mat B, PetscBool* equal) {
  return guard([&] {
    const Sides a(A), b(B, A);
    *equal = to_petsc(distance(A, a.column, b.column) == 0 && distance(A, a.row, b.row) == 0);
  });
}

template <bool Conjugated>
PetscErrorCode check_symmetric(Mat A, PetscReal tolerance, PetscBool* symmetric) {
  return guard([&] {
    *symmetric = to_petsc(Conjugated ? entries_of(A).hermitian : entries_of(A).symmetric);
    if (*symmetric || tolerance == 0) return;
    const Sides a(A);
    if (Conjugated) conjugate(a.row);
    *symmetric = to_petsc(distance(A, a.column, a.row) <= tolerance);
  });
}

// The sum of |a| in row j is (|a_0| + ... + |a_j|) + (|a_-1| + ... + |a_-(n-1-j)|).
Field row_sums(const Entries& A) {
  const Layout& layout = A.layout;
  const auto running_sums = [&](Span a, Index from) {
    Field sums(a.size, true);
    double sum = 0, earlier = 0;
    for (Index i = 0; i < a.size; ++i)
      sums.data[i] = sum += layout.rows().first + i < from ? 0 : std::abs(a[i]);
    check_mpi(MPI_Exscan(&sum, &earlier, 1, MPI_DOUBLE, MPI_SUM, layout.comm()));
    for (Index i = 0; i < a.size && layout.rank() > 0; ++i) sums.data[i] += earlier;
    return sums;
  };
  Field sums(layout.local_size(), true);
  reverse(layout, running_sums(first_row(A.diagonals()), 1), sums);
  add_scaled(sums, 1, running_sums(A.column, 0));
  return sums;
}

PetscErrorCode get_norm(Mat A, NormType type, PetscReal* norm) {
  return guard([&] {
    if (type == NORM_1 || type == NORM_INFINITY) {  // column j is row n - 1 - j backwards
      const Field sums = row_sums(entries_of(A));
      const auto larger = [](double x, double y) { return std::max(x, y); };
      *norm = global_max(comm_of(A), std::accumulate(sums.data, sums.data + sums.size, 0., larger));
      return;
    }
    if (type != NORM_FROBENIUS)
      throw Error(PETSC_ERR_SUP, "MatNorm() takes NORM_1, NORM_INFINITY or NORM_FROBENIUS");
    const Sides a(A);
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
    const Field sums = row_sums(entries_of(A));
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
  return guard([&] { check(VecSet(diagonal, to_scalar(entries_of(A).a0))); });
}

}  // namespace

void add_algebra(Mat A) {
  A->ops->shift = shift;
  A->ops->scale = scale_by;
  A->ops->conjugate = [](Mat M) {
    return map_each(M, "a conjugate", [](Complex a) { return std::conj(a); });
  };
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
