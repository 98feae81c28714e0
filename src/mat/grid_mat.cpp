#include "mat/grid_mat.hpp"

#include <petsc/private/matimpl.h>

#include "core/log.hpp"
#include "core/parallel.hpp"
#include "grid/balancing.hpp"
#include "grid/one_level.hpp"
#include "mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

InputError grid_does_not_fit(const Shape& shape, Index n) {
  return InputError("the grid " + to_text(shape.sides) +
                    (shape.block > 1 ? " with blocks of " + std::to_string(shape.block) : "") +
                    " has " + counted(shape.n(), "unknown") + ", but the matrix has " +
                    counted(n, "row"));
}

GridDefinition definition_of(const ToeplitzMat& plain) {
  if (!plain.entries) return {};
  return {as_coefficients(plain.entries), plain.entries->source, {}};
}

}  // namespace

const Layout& GridMat::set_up_layout() {
  if (map) return layout;
  if (!has_sizes()) {
    const auto rows = static_cast<PetscInt>(
        slab_layout(comm_of(mat), storage_axes(comm_of(mat), shape).shape).local_size());
    check(MatSetSizes(mat, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE));
  }
  if (HeldMatrix::set_up_layout().n() != shape.n()) throw grid_does_not_fit(shape, layout.n());
  map = std::make_shared<BoxMap>(layout, shape);
  return layout;
}

void GridMat::change(const Change& change) {
  if (!has_sizes()) return pending.push_back(change);
  set_up_layout();
  GridDefinition next = given;
  for (const Change& earlier : std::exchange(pending, {})) earlier(next, *map);
  change(next, *map);
  check_cell_values(next, *map);
  if (next.T) {
    const GridDefinition simple = simplified(next, *map);
    const auto entries = std::make_shared<const GridEntries>(grid_entries(simple, *map));
    std::shared_ptr<const Entries> plain;
    if (is_toeplitz_line(*entries) && !entries->masked) {
      plain = std::make_shared<const Entries>(as_entries(*simple.T, layout, simple.source));
    }
    line = plain ? std::make_shared<Toeplitz>(plain, workspace) : nullptr;
    grid = std::make_shared<GridOperator>(entries, map, workspace);
  }
  given = std::move(next);
  if (grid) announce();
}

const std::shared_ptr<GridOperator>& GridMat::matrix() {
  if (is_waiting()) {
    set_up_layout();
    change([](GridDefinition& /*given*/, const BoxMap& /*map*/) {});
  }
  if (!grid) throw no_entries();
  return grid;
}

std::shared_ptr<Operator> GridMat::get() {
  matrix();
  return line ? std::shared_ptr<Operator>(line) : grid;
}

const Operator* GridMat::if_there() const {
  return line ? static_cast<const Operator*>(line.get()) : grid.get();
}

std::string_view GridMat::planned_kernel() {
  matrix();
  if (line) {
    line->convolution();
    return line->kernel_name();
  }
  grid->kernel();
  return grid->kernel_name();
}

void GridMat::renew() {
  if (!grid) return;
  grid = std::make_shared<GridOperator>(std::make_shared<GridEntries>(grid->entries()), map,
                                        workspace);
  if (line) line = line->with_workspace(workspace);
}

Handle<Mat> HeldMatrix::balanced_copy() {
  if (get()->hermitian()) return {};
  const GridMat* self = find_grid_mat(mat);
  const auto map = self ? self->map : std::make_shared<BoxMap>(layout, Shape{{layout.n()}});
  const std::optional<GridDefinition> next =
      balanced(self ? simplified(self->given, *map) : definition_of(toeplitz_mat(mat)), *map);
  if (!next) return {};
  Handle<Mat> B = mat_like(mat, MATTOEPLITZ);
  GridMat& copy = put_on_grid(B, map->shape());
  copy.workspace = workspace;
  copy.map = map;
  copy.change([&](GridDefinition& given, const BoxMap& /*map*/) { given = *next; });
  return B;
}

GridMat* find_grid_mat(Mat A) { return dynamic_cast<GridMat*>(&operator_mat(A)); }

GridMat& put_on_grid(Mat A, const Shape& shape, const std::optional<std::vector<Index>>& natural) {
  if (GridMat* self = find_grid_mat(A); self && self->shape == shape) return *self;
  HeldMatrix* before = &held_matrix(A);
  if (before->has_sizes() && before->HeldMatrix::set_up_layout().n() != shape.n())
    throw grid_does_not_fit(shape, before->layout.n());
  auto self = std::make_unique<GridMat>();
  self->mat = A;
  self->layout = before->layout;
  self->workspace = before->workspace;
  self->listeners = before->listeners;
  self->shape = shape;
  if (natural) self->map = std::make_shared<BoxMap>(self->layout, shape, natural);
  set_grid_operations(A);
  delete before;
  A->data = static_cast<OperatorMat*>(self.get());
  return *self.release();
}

void change_on_grid(Mat A, const GridMat::Change& change) {
  if (GridMat* self = find_grid_mat(A)) return self->change(change);
  ToeplitzMat& plain = toeplitz_mat(A);
  if (!plain.has_sizes()) throw InputError("the matrix needs its size or its grid first");
  if (plain.read_only) throw unsupported("changing the result of MatGetDiagonalBlock()");
  if (plain.is_waiting()) plain.matrix();
  const Shape shape{{plain.set_up_layout().n()}};
  const BoxMap map(plain.layout, shape);
  GridDefinition next = definition_of(plain);
  change(next, map);
  check_cell_values(next, map);  // while a fault still leaves the matrix plain
  put_on_grid(A, shape).change([&](GridDefinition& given, const BoxMap& /*map*/) { given = next; });
}

void set_column_source(Mat A, const std::function<Entries(const Layout&)>& source) {
  GridMat* self = find_grid_mat(A);
  if (!self) return toeplitz_mat(A).set_source(source);
  if (!is_line(self->shape)) {
    throw InputError(
        "a first column or a symbol of one variable does not give a matrix with several levels or "
        "with blocks: give it a stencil, a formula or a symbol on its grid");
  }
  self->change([=](GridDefinition& given, const BoxMap& map) {
    given.T = as_coefficients(source(map.box()));
    given.source = given.T->line->source;
  });
}

void set_coefficients(Mat A, const std::string& description,
                      const std::function<SourcedCoefficients(const Axes&)>& source) {
  if (GridMat* self = find_grid_mat(A)) {
    return self->change([=](GridDefinition& given, const BoxMap& map) {
      const LoggedEvent event("ToeplitzEntries");
      given.T = source(map.axes());
      given.source = description;
    });
  }
  toeplitz_mat(A).set_source([=](const Layout& layout) {
    const Shape shape{{layout.n()}};
    return as_entries(source(storage_axes(layout.comm(), shape)), layout, description);
  });
}

}  // namespace toepfun
