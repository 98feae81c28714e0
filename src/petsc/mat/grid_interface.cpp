// The public functions of a MATTOEPLITZ on a grid.
#include <petsc/private/matimpl.h>
#include <petscdmda.h>
#include <toepfun/grid.h>

#include "core/limits.hpp"
#include "core/parallel.hpp"
#include "grid/from_stencil.hpp"
#include "grid/one_level.hpp"
#include "grid/stencil.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

using namespace toepfun;

namespace {

Shape checked_shape(PetscInt levels, const PetscInt sides[], PetscInt block) {
  if (levels < 1 || levels > most_levels)
    throw InputError("a grid has 1, 2 or 3 levels, not " + std::to_string(levels));
  if (!sides) throw InputError("the sides are NULL");
  if (block < 1) throw InputError("a block has at least 1 unknown, not " + std::to_string(block));
  Shape shape{{sides, sides + levels}, block};
  double unknowns = block;
  for (const Index side : shape.sides) {
    if (side < 1) throw InputError("the grid " + to_text(shape.sides) + " has a side below 1");
    unknowns *= static_cast<double>(side);
  }
  if (unknowns >= static_cast<double>(std::numeric_limits<PetscInt>::max())) {
    throw InputError(format("the grid %s has %.3g unknowns, too many for this PETSc's indices",
                            to_text(shape.sides).c_str(), unknowns));
  }
  check_indices(shape);
  return shape;
}

Handle<Mat> create_with_rows(MPI_Comm comm, Index rows, const Shape& shape) {
  Handle<Mat> A;
  check(ToepfunInitializePackage());
  check(MatCreate(comm, A.out()));
  const auto local = static_cast<PetscInt>(rows), n = static_cast<PetscInt>(shape.n());
  check(MatSetSizes(A, local, local, n, n));
  check(MatSetBlockSize(A, static_cast<PetscInt>(shape.block)));
  check(MatSetType(A, MATTOEPLITZ));
  check(MatSetUp(A));
  return A;
}

// The index in C order of each of this rank's rows. A DMDA has x fastest within a rank's box.
std::vector<Index> natural_places(const DMDALocalInfo& da) {
  std::vector<Index> places;
  for (Index z = da.zs; z < da.zs + da.zm; ++z) {
    for (Index y = da.ys; y < da.ys + da.ym; ++y) {
      for (Index x = da.xs; x < da.xs + da.xm; ++x) {
        for (Index p = 0; p < da.dof; ++p)
          places.push_back(((x * da.my + y) * da.mz + z) * da.dof + p);
      }
    }
  }
  return places;
}

Shape shape_of(const DMDALocalInfo& da) {
  const std::array sides{da.mx, da.my, da.mz};
  return checked_shape(da.dim, sides.data(), da.dof);
}

// The rows of a Mat that belongs to a DMDA are in the DMDA's order.
void set_grid(Mat A, const Shape& shape) {
  DM da = nullptr;
  check(MatGetDM(A, &da));
  ToeplitzMat& self = toeplitz_mat(A);
  if (!da || !has_type(da, DMDA)) {
    if (self.has_sizes()) return self.set_grid(shape);
    self.given.shape = shape;
    return;
  }
  DMDALocalInfo info;
  check(DMDAGetLocalInfo(da, &info));
  const std::vector<Index> natural = natural_places(info);
  const Index rows = self.set_up_layout().local_size();
  if (on_any(comm_of(A), shape_of(info) != shape || rows != static_cast<Index>(natural.size()))) {
    throw InputError("the matrix has a DMDA of " + to_text(shape_of(info).sides) + " with " +
                     counted(info.dof, "unknown") +
                     " in a cell, and must have its grid and its distribution");
  }
  self.set_grid(shape, natural);
}

void check_role(ToepfunCellRole role) {
  const int number = role;
  if (number < TOEPFUN_CELL_DIAGONAL || number > TOEPFUN_CELL_MASK)
    throw InputError("there is no ToepfunCellRole numbered " + std::to_string(number));
}

CellValues& cell_values(MatrixDefinition& A, ToepfunCellRole role) {
  if (role == TOEPFUN_CELL_MASK) return A.mask;
  if (role == TOEPFUN_CELL_DIAGONAL) return A.diagonal;
  return role == TOEPFUN_CELL_LEFT ? A.only_term().left : A.only_term().right;
}

Shape shape_of(Mat A) {
  const Shape& shape = toeplitz_mat(A).given.shape;
  return shape.n() > 0 ? shape : Shape{{A->rmap->N}};
}

}  // namespace

CellValues toepfun::values_in_box(Vec v, const BoxMap& map) {
  if (!v) return nullptr;
  const Layout theirs(v), &rows = map.rows();
  const Shape& shape = map.shape();
  const ReadEntries entries(v);
  const LocalVector mine(rows.local_size(), !complex_build);
  if (theirs.n() == shape.n()) {
    redistribute(theirs, span_of(entries), rows, mine);
  } else if (theirs.n() == shape.cells()) {
    std::vector<Index> cells(mine.size);
    for (Index i = 0; i < mine.size; ++i) cells[i] = (rows.rows().first + i) / shape.block;
    Gather(theirs, cells).fetch(span_of(entries), mine);
  } else {
    throw InputError("there are " + std::to_string(theirs.n()) + " values, but the grid has " +
                     counted(shape.cells(), "cell") +
                     (shape.block > 1 ? " and " + counted(shape.n(), "unknown") : ""));
  }
  LocalVector box(map.box().local_size(), on_all(rows.comm(), has_real_values(mine)));
  map.from_rows(mine, box);
  return std::make_shared<const LocalVector>(std::move(box));
}

PetscErrorCode MatCreateToeplitzGrid(MPI_Comm comm, PetscInt levels, const PetscInt sides[],
                                     PetscInt block, Mat* A) {
  return guard([&] {
    const Shape shape = checked_shape(levels, sides, block);
    const Layout slabs = slab_layout(comm, storage_axes(comm, shape).shape);
    Handle<Mat> M = create_with_rows(comm, slabs.local_size(), shape);
    set_grid(M, shape);
    *A = M.release();
  });
}

PetscErrorCode MatCreateToeplitzDMDA(DM da, Mat* A) {
  return guard([&] {
    if (!da || !has_type(da, DMDA)) throw InputError("the DM must be a DMDA");
    DMDALocalInfo info;
    check(DMDAGetLocalInfo(da, &info));
    const Shape shape = shape_of(info);
    const Index rows = Index{info.xm} * info.ym * info.zm * info.dof;
    if (global_sum(comm_of(da), rows) != shape.n()) throw InputError("the DMDA needs DMSetUp()");
    Handle<Mat> M = create_with_rows(comm_of(da), rows, shape);
    check(MatSetDM(M, da));
    if (!is_line(shape)) set_grid(M, shape);
    *A = M.release();
  });
}

PetscErrorCode MatToeplitzSetGrid(Mat A, PetscInt levels, const PetscInt sides[], PetscInt block) {
  return guard([&] {
    const Shape shape = checked_shape(levels, sides, block);
    ToeplitzMat& self = toeplitz_mat(A);
    if (self.has_sizes()) self.set_up_layout();
    if (shape == shape_of(A)) return;
    if (!self.is_blank())
      throw InputError("the matrix has entries or another grid already: set its grid first");
    set_grid(A, shape);
  });
}

PetscErrorCode MatToeplitzGetGrid(Mat A, PetscInt* levels, PetscInt sides[], PetscInt* block) {
  return guard([&] {
    const Shape shape = shape_of(toeplitz_behind(A));
    if (levels) *levels = shape.levels();
    for (int l = 0; sides && l < shape.levels(); ++l)
      sides[l] = static_cast<PetscInt>(shape.sides[l]);
    if (block) *block = static_cast<PetscInt>(shape.block);
  });
}

PetscErrorCode MatToeplitzSetStencil(Mat A, const PetscInt sides[], Vec stencil) {
  return guard([&] {
    if (!sides || !stencil) throw InputError("the stencil or its sides are NULL");
    toeplitz_mat(A).set_up_layout();
    const std::vector<Index> lengths(sides, sides + shape_of(A).levels());
    toeplitz_mat(A).set_source("a stencil of " + to_text(lengths), [&](const Axes& axes) {
      return coefficients_from_stencil(axes, lengths, Layout(stencil),
                                       span_of(ReadEntries(stencil)));
    });
  });
}

PetscErrorCode MatToeplitzGetStencil(Mat A, Vec stencil) {
  return guard([&] {
    toeplitz_mat(A).get();  // refuses one without entries
    const MatrixDefinition& given = toeplitz_mat(A).given;
    const BoxMap map = stencil_map(*given.map, stencil);
    map.to_rows(whole_stencil(as_coefficients(given.only_term().T.value()).a),
                span_of(WriteEntries(stencil)));
  });
}

PetscErrorCode MatToeplitzSetGridSymbolCallback(Mat A, ToepfunGridSymbolFn f, void* ctx) {
  return guard([&] {
    if (!f) throw InputError("the symbol is NULL");
    toeplitz_mat(A).set_up_layout();
    toeplitz_mat(A).set_source("a symbol in code", [&](const Axes& axes) {
      return coefficients_from_symbol(axes, [&](const double* theta, Index p, Index q) {
        return to_complex(f(theta, static_cast<PetscInt>(p), static_cast<PetscInt>(q), ctx));
      });
    });
  });
}

PetscErrorCode MatToeplitzSetCoefficientCallback(Mat A, ToepfunCoefficientFn a, void* ctx) {
  return guard([&] {
    if (!a) throw InputError("the callback for a_k is NULL");
    ToeplitzMat& self = toeplitz_mat(A);
    self.set_up_layout();
    const GridSequence sequence = [&](const Index* k, Index p, Index q) {
      std::array<PetscInt, most_levels> lag{};
      for (int l = 0; l < self.given.shape.levels(); ++l) lag[l] = static_cast<PetscInt>(k[l]);
      return to_complex(a(lag.data(), static_cast<PetscInt>(p), static_cast<PetscInt>(q), ctx));
    };
    if (is_line(self.given.shape)) {
      return self.set_line_source(
          [&](const Layout& layout) { return entries_from_sequence(layout, sequence); });
    }
    self.set_source("a_k in code",
                    [&](const Axes& axes) { return coefficients_from_sequence(axes, sequence); });
  });
}

PetscErrorCode MatToeplitzSetCellValues(Mat A, ToepfunCellRole role, Vec values) {
  return guard([&] {
    check_role(role);
    ToeplitzMat& self = toeplitz_mat(A);
    if (!values && self.is_blank()) return;
    if (values) self.set_up_layout();
    self.change([=](MatrixDefinition& given) {
      cell_values(given, role) = values_in_box(values, *given.map);
    });
  });
}

PetscErrorCode MatToeplitzSetCellFormula(Mat A, ToepfunCellRole role, const char expression[]) {
  return guard([&] {
    check_role(role);
    const std::string text = required_text(expression, "the formula");
    toeplitz_mat(A).change([=](MatrixDefinition& given) {
      cell_values(given, role) =
          std::make_shared<const LocalVector>(values_from_formula(given.map->axes(), text));
    });
  });
}

PetscErrorCode MatToeplitzGetMask(Mat A, Vec kept) {
  return guard([&] {
    const std::shared_ptr<Operator> M = operator_mat(toeplitz_behind(A)).get();
    require_layout(M->layout(), kept);
    check(VecSet(kept, 1));
    M->clear_left_out(span_of(WriteEntries(kept)));
  });
}

PetscErrorCode MatToeplitzGetUnknownCount(Mat A, PetscInt* count) {
  return guard(
      [&] { *count = static_cast<PetscInt>(operator_mat(toeplitz_behind(A)).get()->unknowns()); });
}
