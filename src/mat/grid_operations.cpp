// PETSc's table of operations for a MATTOEPLITZ on a grid.
#include <petsc/private/matimpl.h>

#include "core/parallel.hpp"
#include "grid/parts.hpp"
#include "mat/grid_mat.hpp"
#include "mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

// MatConvert() finds each column by a product.
constexpr PetscInt largest_converted = 1 << 14;

GridMat& self_of(Mat A) { return *find_grid_mat(A); }

// Of a matrix that must have entries.
PetscErrorCode change(Mat A, const GridMat::Change& how) {
  return guard([&] {
    self_of(A).matrix();
    self_of(A).change(how);
  });
}

PetscErrorCode map_entries(Mat A, Affine map) {
  return change(A,
                [&](GridDefinition& given, const BoxMap& box) { given = mapped(given, map, box); });
}

PetscErrorCode set_to_zero(Mat A) {
  return guard([&] {
    self_of(A).set_up_layout();
    self_of(A).change([](GridDefinition& given, const BoxMap& map) {
      const Shape lags{std::vector<Index>(map.shape().sides.size(), 1)};
      const Coefficients zero{map.axes().shape, lags, slab_layout(map.box().comm(), lags), {}};
      given = {
          {{zero, "", {}}}, "zeros", {nullptr, nullptr, nullptr, given.cells[TOEPFUN_CELL_MASK]}};
    });
  });
}

// values <- combine(values, v) in the box, where null values stand for `absent`.
template <class Combine>
void merge(std::shared_ptr<const Field>& values, Complex absent, Vec v, const BoxMap& map,
           Combine combine) {
  Field box(map.box().local_size(), false);
  map.take(span_of(ReadEntries(v)), box);
  for (Index i = 0; i < box.size; ++i) box.set(i, combine(values ? (*values)[i] : absent, box[i]));
  values = shared_values(map.box().comm(), std::move(box));
}

PetscErrorCode scale_diagonally(Mat A, Vec left, Vec right) {
  return change(A, [&](GridDefinition& given, const BoxMap& map) {
    auto& D = given.cells[TOEPFUN_CELL_DIAGONAL];
    for (const auto& [v, role] :
         {std::pair(left, TOEPFUN_CELL_LEFT), {right, TOEPFUN_CELL_RIGHT}}) {
      if (v) merge(given.cells[role], 1, v, map, std::multiplies<>());
      if (v && D) merge(D, 0, v, map, std::multiplies<>());
    }
  });
}

PetscErrorCode get_diagonal(Mat A, Vec diagonal) {
  return guard([&] {
    GridMat& self = self_of(A);
    const Field d = diagonal_of(self.matrix()->entries());
    self.map->give(d, span_of(WriteEntries(diagonal)));
  });
}

PetscErrorCode set_diagonal(Mat A, Vec diagonal, InsertMode mode) {
  return change(A, [&](GridDefinition& given, const BoxMap& map) {
    const Handle<Vec> step = vec_like(diagonal);
    if (mode == INSERT_VALUES) check(get_diagonal(A, step));
    check(VecAYPX(step, -1, diagonal));
    merge(given.cells[TOEPFUN_CELL_DIAGONAL], 0, step, map, std::plus<>());
  });
}

PetscErrorCode copy_into(Mat A, Mat B, MatStructure pattern) {
  return guard([&] {
    GridMat& from = self_of(A);
    from.matrix();
    if (!has_type(B, MATTOEPLITZ)) {
      Handle<Mat> M;
      check(MatConvert(A, MATAIJ, MAT_INITIAL_MATRIX, M.out()));
      return check(
          MatCopy(M, B, pattern == SAME_NONZERO_PATTERN ? DIFFERENT_NONZERO_PATTERN : pattern));
    }
    if (on_any(comm_of(A), held_matrix(B).set_up_layout().local_size() != from.layout.local_size()))
      throw unsupported("MatCopy() to another distribution of the rows");
    GridMat& to = put_on_grid(B, from.shape);
    to.map = from.map;
    to.change([&](GridDefinition& given, const BoxMap& /*map*/) { given = from.given; });
  });
}

PetscErrorCode duplicate(Mat A, MatDuplicateOption option, Mat* result) {
  return guard([&] {
    const KernelWorkspace& work = *self_of(A).workspace;
    Handle<Mat> B = mat_like(A, MATTOEPLITZ);
    held_matrix(B).set_kernel(work.kernel, work.shared_memory);
    check(copy_into(A, B, SAME_NONZERO_PATTERN));
    if (option != MAT_COPY_VALUES) check(set_to_zero(B));
    *result = B.release();
  });
}

PetscErrorCode transpose(Mat A, MatReuse reuse, Mat* result) {
  return guard([&] {
    Handle<Mat> B;
    if (reuse != MAT_INPLACE_MATRIX) check(duplicate(A, MAT_COPY_VALUES, B.out()));
    check(change(B ? B.get() : A,
                 [](GridDefinition& given, const BoxMap& /*map*/) { given = transposed(given); }));
    if (B) hand_over(std::move(B), reuse, result);
  });
}

PetscErrorCode convert(Mat A, MatType type, MatReuse reuse, Mat* result) {
  return guard([&] {
    if (A->rmap->N > largest_converted) {
      throw Error(PETSC_ERR_SUP, "the entries of a matrix on a grid are only stored up to n = " +
                                     std::to_string(largest_converted));
    }
    Handle<Mat> M;
    check(MatComputeOperator(A, type, M.out()));
    hand_over(std::move(M), reuse, result);
  });
}

PetscErrorCode view(Mat A, PetscViewer viewer) {
  return guard([&] {
    if (asks_for_entries(viewer)) throw unsupported("MatView() of the entries on a grid");
    if (self_of(A).grid) self_of(A).get()->view(viewer);
  });
}

}  // namespace

// Those that are left as they were raise an error when they ask for the first column.
void set_grid_operations(Mat A) {
  auto& ops = *A->ops;
  ops.shift = [](Mat M, PetscScalar offset) { return map_entries(M, {1, to_complex(offset)}); };
  ops.scale = [](Mat M, PetscScalar slope) { return map_entries(M, {to_complex(slope), 0}); };
  ops.conjugate = [](Mat M) {
    return change(M,
                  [](GridDefinition& given, const BoxMap& /*map*/) { given = conjugated(given); });
  };
  ops.issymmetric = [](Mat M, PetscReal /*tolerance*/, PetscBool* answer) {
    return guard([&] { *answer = to_petsc(self_of(M).get()->symmetric()); });
  };
  ops.ishermitian = [](Mat M, PetscReal /*tolerance*/, PetscBool* answer) {
    return guard([&] { *answer = to_petsc(self_of(M).get()->hermitian()); });
  };
  ops.assemblyend = [](Mat M, MatAssemblyType /*type*/) { return M->ops->setup(M); };
  ops.zeroentries = set_to_zero;
  ops.diagonalscale = scale_diagonally;
  ops.getdiagonal = get_diagonal;
  ops.diagonalset = set_diagonal;
  ops.copy = copy_into;
  ops.duplicate = duplicate;
  ops.transpose = transpose;
  ops.convert = convert;
  ops.view = view;
  ops.createsubmatrix = virtual_submatrix;
  ops.setvalues = refuse_values;
  ops.setoption = nullptr;
  // PETSc chooses its default preconditioner, and others their route, by whether these exist.
  ops.getdiagonalblock = nullptr;
  ops.getrow = nullptr;
  ops.getrowuppertriangular = nullptr;
  ops.getcolumnvector = nullptr;
  refuse_missing_operations(A);
}

}  // namespace toepfun
