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

constexpr std::size_t no_term = std::numeric_limits<std::size_t>::max();

// A row from a petscrc does not go with another matrix's column.
bool has_row(const std::string& prefix) {
  return text_option(prefix + "row") &&
         (!is_from_defaults(prefix + "row") || is_from_defaults(prefix + "column"));
}

// The option that gives the entries of a term, or "" if there is no such term. One given for this
// run overrides one from a petscrc.
std::string source_option(const std::string& prefix) {
  std::vector<std::string> given;
  std::vector<std::string> from_defaults;
  for (const char* source : {"symbol", "coefficient", "column", "stencil"}) {
    const std::string name = prefix + source;
    if (text_option(name)) (is_from_defaults(name) ? from_defaults : given).push_back(name);
  }
  std::vector<std::string>& sources = given.empty() ? from_defaults : given;
  const std::string row = prefix + "row", column = prefix + "column";
  if (text_option(row) && !is_from_defaults(row) && (sources.empty() || sources[0] != column)) {
    if (sources.empty()) throw InputError(row + " needs " + column);
    sources.push_back(row);
  }
  if (sources.size() > 1) {
    throw InputError(sources[0] + " and " + sources[1] + " both give A: keep one of them");
  }
  if (!sources.empty()) return sources[0];
  if (prefix == "-")
    throw InputError("no matrix: give -symbol, -coefficient or -column, or -stencil on a grid");
  for (const char* factor : {"left", "right"}) {
    if (!text_option(prefix + factor)) continue;
    throw InputError(prefix + factor + " has no entries to go with: give " + prefix + "symbol, " +
                     prefix + "coefficient, " + column + " or " + prefix + "stencil");
  }
  return "";
}

void set_vectors(Mat A, const std::string& prefix, Vec column, Vec row) {
  const Complex diagonal = leading_entries(column, 1)[0];
  const Complex row_diagonal = row ? leading_entries(row, 1)[0] : std::conj(diagonal);
  if (row_diagonal != diagonal) {
    const int digits = to_text(row_diagonal, 7) == to_text(diagonal, 7) ? 17 : 7;
    warn(row ? prefix + "column starts with " + to_text(diagonal, digits) + " and " + prefix +
                   "row with " + to_text(row_diagonal, digits) + ": the diagonal is the column's"
             : prefix + "column starts with " + to_text(diagonal, 7) +
                   ", so A is not Hermitian: the rest of its row is the conjugate of the column");
  }
  check(MatToeplitzSetVectors(A, column, row));
}

// Reads the array into one vector and releases it, so that its memory is free once A has a copy.
Handle<Vec> read_whole(std::optional<GivenArray>& array, bool allow_gaps = false) {
  return std::move(
      std::exchange(array, std::nullopt).value().read({1, PETSC_DECIDE, allow_gaps})[0]);
}

// A matrix of zeros on A's grid.
Handle<Mat> with_same_mask(Mat A) {
  Handle<Mat> B;
  check(MatDuplicate(A, MAT_DO_NOT_COPY_VALUES, B.out()));
  return B;
}

std::vector<PetscInt> as_petsc(const Extents& sides) { return {sides.begin(), sides.end()}; }

}  // namespace

MatrixSource::MatrixSource(const std::vector<const GivenArray*>& vectors, bool with_rows)
    : shape_(given_shape()) {
  Variables variables;
  const auto add = [&](const std::string& name, ToepfunCellRole role, std::size_t term) {
    if (const auto text = text_option(name))
      open_cells({name, role, term, *text}, vectors, variables);
  };
  for (const std::string& prefix : term_prefixes()) {
    const std::string option = source_option(prefix);
    if (option.empty()) continue;
    open_term({prefix, option}, most_unknowns(vectors.empty() ? nullptr : vectors[0]), variables);
    if (terms_.size() == 1) {
      // The mask comes first, so that an empty one is refused before other work.
      add("-mask", TOEPFUN_CELL_MASK, 0);
      add("-diagonal", TOEPFUN_CELL_DIAGONAL, 0);
    }
    add(prefix + "left", TOEPFUN_CELL_LEFT, terms_.size() - 1);
    add(prefix + "right", TOEPFUN_CELL_RIGHT, terms_.size() - 1);
  }
  if (with_rows) add("-row_mask", TOEPFUN_CELL_MASK, no_term);

  std::vector<const GivenArray*> arrays = vectors;
  for (const CellOption& cell : cells_) {
    if (cell.array)
      arrays.insert(cell.name == "-mask" ? arrays.begin() : arrays.end(), &*cell.array);
  }
  choose_sides(variables, arrays);
  check_indices(shape_);
  on_grid_ =
      axes_of(shape_).size() > 1 || !cells_.empty() || variables.levels > 0 || variables.distance;
  for (const TermSource& term : terms_) {
    on_grid_ = on_grid_ || term.stencil;
    if (term.stencil) stencil_sides(*term.stencil, shape_);  // refuses other levels than the grid's
    if (!term.column || axes_of(shape_).size() == 1) continue;
    throw InputError(term.option +
                     " gives one level without blocks: use -stencil, -coefficient or -symbol");
  }
  check_arrays(vectors);
}

void MatrixSource::open_term(TermSource term, Index unknowns, Variables& variables) {
  const std::string text = text_option(term.option).value();
  if (ends_with(term.option, "column")) {
    term.column = read_lags(term.option, unknowns);
    if (has_row(term.prefix)) term.row = read_lags(term.prefix + "row", unknowns);
  } else if (ends_with(term.option, "stencil")) {
    Remarks remarks;
    blaming(term.option, [&] { term.stencil = open_given(term.option, text, remarks, any_size); });
  } else {
    variables.add_from(text);
  }
  terms_.push_back(std::move(term));
}

void MatrixSource::open_cells(CellOption cell, const std::vector<const GivenArray*>& vectors,
                              Variables& variables) {
  const GivenArray* first = vectors.empty() ? nullptr : vectors[0];
  if (cell.role == TOEPFUN_CELL_MASK && cell.text == "gaps") {
    if (!first || first->option == "-guess") {
      throw InputError(
          cell.name +
          " gaps keeps the cells where b has a value, so it needs a file as -rhs or -given");
    }
    cell.gaps_of = first;
  } else if (names_array(PETSC_COMM_WORLD, cell.text)) {
    Remarks remarks;
    blaming(cell.name,
            [&] { cell.array = open_given(cell.name, cell.text, remarks, most_unknowns(first)); });
  } else {
    variables.add_from(cell.text);
  }
  cells_.push_back(std::move(cell));
}

void MatrixSource::choose_sides(const Variables& variables,
                                const std::vector<const GivenArray*>& arrays) {
  int levels = count_levels(variables, shape_.block, arrays);
  Index lags = 0;
  for (const TermSource& term : terms_) {
    if (term.stencil) levels = static_cast<int>(stencil_sides(*term.stencil, shape_).size());
    if (term.column)
      lags = std::max({lags, length_of(term.column), term.row ? length_of(term.row) : 0});
  }
  if (lags > 0) levels = 1;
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
  if (lags == 0) {
    throw InputError(levels == 1 ? "the order of A is not known: give -n"
                                 : "the sides of the grid are not known: give -n, as in -n " +
                                       to_text(Extents(levels, 64)));
  }
  shape_.sides = {lags};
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
    throw InputError(format("%s has shape %s, but %s must be one vector", cell.name.c_str(),
                            to_text(cell.array->axes).c_str(),
                            shape_.levels() == 1 ? "on one level it" : "it") +
                     (shape_.levels() == 1 ? ": for a grid, give -n" : ""));
  }
  for (const TermSource& term : terms_) {
    for (const auto& [name, lags] :
         {std::pair{"column", term.column.get()}, std::pair{"row", term.row.get()}}) {
      if (!lags || length_of(lags) <= shape_.n()) continue;
      throw InputError(term.prefix + name + " has length " + std::to_string(length_of(lags)) +
                       ", but " + origin_);
    }
  }
}

void MatrixSource::set_cells(Mat A, CellOption& cell) const {
  if (cell.gaps_of) {
    const Handle<Vec> mask = mask_of_gaps(*cell.gaps_of, shape_);
    return blaming(cell.name + " gaps",
                   [&] { check(MatToeplitzSetCellValues(A, cell.role, mask)); });
  }
  const bool may_be_path =
      !cell.array && std::all_of(cell.text.begin(), cell.text.end(),
                                 [](char c) { return is_letter(c) || is_one_of(c, "_./~"); });
  // The library refuses the gaps that lie inside the mask.
  const bool masked = cell.role != TOEPFUN_CELL_MASK && cells_[0].name == "-mask";
  blaming(cell.name + std::string(may_be_path ? " names no file, so it is a formula" : ""), [&] {
    check(cell.array ? MatToeplitzSetCellValues(A, cell.role, read_whole(cell.array, masked))
                     : MatToeplitzSetCellFormula(A, cell.role, cell.text.c_str()));
  });
}

void MatrixSource::set_entries(Mat A, TermSource& term) const {
  if (term.column) {
    set_vectors(A, term.prefix, term.column, term.row);
  } else if (term.stencil) {
    const std::vector<PetscInt> sides = as_petsc(stencil_sides(*term.stencil, shape_));
    check(MatToeplitzSetStencil(A, sides.data(), read_whole(term.stencil)));
  } else if (ends_with(term.option, "symbol")) {
    check(MatToeplitzSetSymbol(A, text_option(term.option).value().c_str()));
  } else {
    check(MatToeplitzSetCoefficient(A, text_option(term.option).value().c_str()));
  }
}

void MatrixSource::set_term(Mat A, std::size_t term) {
  for (CellOption& cell : cells_) {
    if (cell.term == term) set_cells(A, cell);
  }
  const std::string& option = terms_[term].option;
  blaming(option, [&] { set_entries(A, terms_[term]); });
  const char* warning = nullptr;
  check(MatToeplitzGetWarning(A, &warning));
  if (warning) warn(option + ": " + warning);
}

Handle<Mat> MatrixSource::create() {
  Handle<Mat> A;
  check(on_grid_ ? MatCreateToeplitzGrid(PETSC_COMM_WORLD, shape_.levels(),
                                         as_petsc(shape_.sides).data(),
                                         static_cast<PetscInt>(shape_.block), A.out())
                 : MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE,
                                     static_cast<PetscInt>(shape_.n()), A.out()));
  check(MatSetFromOptions(A));
  set_term(A, 0);
  for (std::size_t term = 1; term < terms_.size(); ++term) {
    const Handle<Mat> B = with_same_mask(A);
    set_term(B, term);
    check(MatAXPY(A, 1, B, DIFFERENT_NONZERO_PATTERN));
  }
  return A;
}

Handle<Vec> MatrixSource::create_rows(Mat A) {
  if (cells_.empty() || cells_.back().term != no_term) return {};
  const Handle<Mat> B = with_same_mask(A);
  set_cells(B, cells_.back());
  Handle<Vec> rows;
  check(MatCreateVecs(B, nullptr, rows.out()));
  check(MatToeplitzGetMask(B, rows));
  return rows;
}

Report matrix_report() {
  Report matrix;
  const auto add = [&](const std::string& name) {
    if (const auto text = text_option(name)) matrix[name.substr(1)] = *text;
  };
  for (const std::string& prefix : term_prefixes()) {
    const std::string source = source_option(prefix);
    if (source.empty()) continue;
    add(source);
    if (source == prefix + "column" && has_row(prefix)) add(prefix + "row");
    for (const char* name : {"mask", "diagonal"}) add(std::string("-") + name);
    for (const char* name : {"left", "right"}) add(prefix + name);
  }
  return matrix;
}

}  // namespace toepfun::cli
