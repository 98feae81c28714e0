#include "cli/matrix.hpp"

#include <toepfun.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/files.hpp"
#include "cli/options.hpp"
#include "cli/vectors.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {
namespace {

// The mask comes first: an empty one is then refused before any other work.
constexpr std::pair<const char*, ToepfunCellRole> cell_options[] = {
    {"-mask", TOEPFUN_CELL_MASK},
    {"-diagonal", TOEPFUN_CELL_DIAGONAL},
    {"-left", TOEPFUN_CELL_LEFT},
    {"-right", TOEPFUN_CELL_RIGHT}};

// The option that gives A's entries. One given for this run overrides one from a petscrc.
std::string source_option() {
  std::vector<std::string> given;
  std::vector<std::string> from_defaults;
  for (const char* name : {"-symbol", "-coefficient", "-column", "-stencil"}) {
    if (text_option(name)) (is_from_defaults(name) ? from_defaults : given).emplace_back(name);
  }
  const std::vector<std::string>& sources = given.empty() ? from_defaults : given;
  if (sources.size() > 1) {
    throw InputError(sources[0] + " and " + sources[1] + " both give A: keep one of them");
  }
  if (text_option("-row") && !is_from_defaults("-row") &&
      (sources.empty() || sources[0] != "-column")) {
    throw InputError(sources.empty() ? "-row needs -column"
                                     : sources[0] + " and -row both give A: keep one of them");
  }
  if (sources.empty())
    throw InputError("no matrix: give -symbol, -coefficient or -column, or -stencil on a grid");
  return sources[0];
}

// A row from a petscrc does not go with another matrix's column.
bool has_row() {
  return text_option("-row") && (!is_from_defaults("-row") || is_from_defaults("-column"));
}

void set_vectors(Mat A, Vec column, Vec row) {
  const Complex diagonal = leading_entries(column, 1)[0];
  const Complex row_diagonal = row ? leading_entries(row, 1)[0] : std::conj(diagonal);
  if (row_diagonal != diagonal) {
    const int digits = to_text(row_diagonal, 7) == to_text(diagonal, 7) ? 17 : 7;
    warn(row ? "-column starts with " + to_text(diagonal, digits) + " and -row with " +
                   to_text(row_diagonal, digits) + ": the diagonal is the column's"
             : "-column starts with " + to_text(diagonal, 7) +
                   ", so A is not Hermitian: the rest of "
                   "its row is the conjugate of the column");
  }
  check(MatToeplitzSetVectors(A, column, row));
}

// Reads the array into one vector and releases it, so that its memory is free once A has a copy.
Handle<Vec> read_whole(std::optional<GivenArray>& array, bool allow_gaps = false) {
  return std::move(
      std::exchange(array, std::nullopt).value().read({1, PETSC_DECIDE, allow_gaps})[0]);
}

const GivenArray* rhs_with_gaps(const std::vector<const GivenArray*>& vectors) {
  if (!vectors.empty() && vectors[0]->option != "-guess") return vectors[0];
  throw InputError(
      "-mask gaps keeps the cells where b has a value, so it needs a file as -rhs or -given");
}

std::vector<PetscInt> as_petsc(const Extents& sides) { return {sides.begin(), sides.end()}; }

}  // namespace

MatrixSource::MatrixSource(const std::vector<const GivenArray*>& vectors) : shape_(given_shape()) {
  source_ = source_option();
  const std::string text = text_option(source_).value();
  const Index unknowns = most_unknowns(vectors.empty() ? nullptr : vectors[0]);
  Variables variables;
  if (source_ == "-column") {
    column_ = read_lags("-column", unknowns);
    if (has_row()) row_ = read_lags("-row", unknowns);
  } else if (source_ == "-stencil") {
    Remarks remarks;
    blaming(source_, [&] { stencil_ = open_given(source_, text, remarks, any_size); });
  } else {
    variables.add_from(text);
  }
  for (const auto& [name, role] : cell_options) {
    const auto given = text_option(name);
    if (!given) continue;
    CellOption& cell = cells_.emplace_back(CellOption{name, role, *given, {}});
    Remarks remarks;
    if (role == TOEPFUN_CELL_MASK && cell.text == "gaps") {
      cell.gaps_of = rhs_with_gaps(vectors);
    } else if (names_array(PETSC_COMM_WORLD, cell.text)) {
      blaming(cell.name, [&] { cell.array = open_given(cell.name, cell.text, remarks, unknowns); });
    } else {
      variables.add_from(cell.text);
    }
  }
  std::vector<const GivenArray*> arrays = vectors;
  for (const CellOption& cell : cells_) {
    if (cell.array)
      arrays.insert(cell.role == TOEPFUN_CELL_MASK ? arrays.begin() : arrays.end(), &*cell.array);
  }
  choose_sides(variables, arrays);
  check_indices(shape_);
  on_grid_ = axes_of(shape_).size() > 1 || stencil_ || !cells_.empty() || variables.levels > 0 ||
             variables.distance;
  if (column_ && axes_of(shape_).size() > 1) {
    throw InputError(
        "-column gives one level without blocks: use -stencil, -coefficient or -symbol");
  }
  check_arrays(vectors);
}

void MatrixSource::choose_sides(const Variables& variables,
                                const std::vector<const GivenArray*>& arrays) {
  const int levels = stencil_  ? static_cast<int>(stencil_sides(*stencil_, shape_).size())
                     : column_ ? 1
                               : count_levels(variables, shape_.block, arrays);
  origin_ = "-n is " + to_text(shape_.sides);
  if (!shape_.sides.empty()) return;
  for (const GivenArray* array : arrays) {
    const auto sides = sides_from(*array, levels, shape_.block);
    if (!sides) continue;
    shape_.sides = *sides;
    origin_ = axes_of(shape_).size() == 1
                  ? size_text(*array, shape_)
                  : "without -n, " + array->option + " makes it " + to_text(shape_.sides);
    return;
  }
  if (!column_) {
    throw InputError(levels == 1 ? "the order of A is not known: give -n"
                                 : "the sides of the grid are not known: give -n, as in -n " +
                                       to_text(Extents(levels, 64)));
  }
  shape_.sides = {std::max(length_of(column_), row_ ? length_of(row_) : 0)};
}

void MatrixSource::check_arrays(const std::vector<const GivenArray*>& vectors) const {
  const auto misfit = [&](const GivenArray& array, const std::string& wanted) {
    const bool plain = axes_of(shape_).size() == 1;
    if (plain && array.flat_axes().size() > 2) {
      return InputError(
          format("%s has %zu dimensions, %s, but A has one level: give the grid's sides with -n",
                 array.option.c_str(), array.axes.size(), to_text(array.axes).c_str()));
    }
    return InputError(size_text(array, shape_) + ", but " + origin_ + (plain ? "" : ": " + wanted));
  };
  const std::string shaped = "it needs the shape " + to_text(axes_of(shape_));
  for (const GivenArray* array : vectors) {
    if (vectors_in(*array, shape_) > 0) continue;
    throw misfit(*array, shaped + " or the length " + std::to_string(shape_.n()) +
                             ", and a last axis for several vectors");
  }
  for (const CellOption& cell : cells_) {
    if (!cell.array) continue;
    const Index count = vectors_in(*cell.array, shape_);
    if (count == 1 || vectors_in(*cell.array, {shape_.sides}) == 1) continue;
    if (count == 0)
      throw misfit(*cell.array, shaped + (shape_.block > 1 ? " or " + to_text(shape_.sides) : ""));
    throw InputError(format("%s has shape %s, but %s must be one vector", cell.name,
                            to_text(cell.array->axes).c_str(),
                            shape_.levels() == 1 ? "on one level it" : "it") +
                     (shape_.levels() == 1 ? ": for a grid, give -n" : ""));
  }
  for (const auto& [name, lags] :
       {std::pair{"-column", column_.get()}, std::pair{"-row", row_.get()}}) {
    if (!lags || length_of(lags) <= shape_.n()) continue;
    throw InputError(name + (" has length " + std::to_string(length_of(lags))) + ", but " +
                     origin_);
  }
}

void MatrixSource::set_cells(Mat A, CellOption& cell) const {
  if (cell.gaps_of) {
    const Handle<Vec> mask = mask_of_gaps(*cell.gaps_of, shape_);
    return blaming("-mask gaps", [&] { check(MatToeplitzSetCellValues(A, cell.role, mask)); });
  }
  const bool may_be_path =
      !cell.array && std::all_of(cell.text.begin(), cell.text.end(),
                                 [](char c) { return is_letter(c) || is_one_of(c, "_./~"); });
  // The library refuses the gaps that lie inside the mask.
  const bool masked = cell.role != TOEPFUN_CELL_MASK && cells_[0].role == TOEPFUN_CELL_MASK;
  blaming(cell.name + std::string(may_be_path ? " names no file, so it is a formula" : ""), [&] {
    check(cell.array ? MatToeplitzSetCellValues(A, cell.role, read_whole(cell.array, masked))
                     : MatToeplitzSetCellFormula(A, cell.role, cell.text.c_str()));
  });
}

void MatrixSource::set_entries(Mat A) {
  if (column_) {
    set_vectors(A, column_, row_);
  } else if (stencil_) {
    const std::vector<PetscInt> sides = as_petsc(stencil_sides(*stencil_, shape_));
    check(MatToeplitzSetStencil(A, sides.data(), read_whole(stencil_)));
  } else if (source_ == "-symbol") {
    check(MatToeplitzSetSymbol(A, text_option(source_).value().c_str()));
  } else {
    check(MatToeplitzSetCoefficient(A, text_option(source_).value().c_str()));
  }
}

Handle<Mat> MatrixSource::create() {
  Handle<Mat> A;
  check(on_grid_ ? MatCreateToeplitzGrid(PETSC_COMM_WORLD, shape_.levels(),
                                         as_petsc(shape_.sides).data(),
                                         static_cast<PetscInt>(shape_.block), A.out())
                 : MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE,
                                     static_cast<PetscInt>(shape_.n()), A.out()));
  check(MatSetFromOptions(A));
  for (CellOption& cell : cells_) set_cells(A, cell);
  blaming(source_, [&] { set_entries(A); });
  const char* warning = nullptr;
  check(MatToeplitzGetWarning(A, &warning));
  if (warning) warn(source_ + ": " + warning);
  return A;
}

Report matrix_report() {
  Report matrix;
  const std::string source = source_option();
  matrix[source.substr(1)] = text_option(source).value();
  if (source == "-column" && has_row()) matrix["row"] = text_option("-row").value();
  for (const auto& [name, role] : cell_options) {
    if (const auto text = text_option(name)) matrix[name + 1] = *text;
  }
  return matrix;
}

}  // namespace toepfun::cli
