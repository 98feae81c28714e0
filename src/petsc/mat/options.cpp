// The options of MATTOEPLITZ.
#include <petsc/private/matimpl.h>
#include <toepfun/grid.h>

#include "core/options.hpp"
#include "formula/option_values.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

namespace toepfun {
namespace {

// Every rank has the whole list, and takes its own rows from it.
LocalVector vector_from_list(const Layout& layout, const std::string& list, const char* name) {
  const std::vector<Complex> all = parse_list(list);
  const auto count = static_cast<Index>(all.size());
  if (count > layout.n()) {
    throw InputError(name + (" has more entries than n = " + std::to_string(layout.n())));
  }
  LocalVector values(layout.local_size(), false);
  set_zero(values);
  for (Index k = layout.rows().first; k < std::min(count, layout.rows().end); ++k)
    values.set(k - layout.rows().first, all[k]);
  return values;
}

Entries entries_from_lists(const Layout& layout, const std::string& column,
                           const std::optional<std::string>& row) {
  LocalVector above = vector_from_list(layout, row.value_or(column), "the row");
  if (!row) conjugate(above);
  return entries_from_column_and_row(layout, vector_from_list(layout, column, "the column"),
                                     std::move(above),
                                     "the list " + column + (row ? " and " + *row : ""));
}

void read_grid(Mat A, OptionGroup& options) {
  PetscInt levels = 1, block = 1;
  std::vector<PetscInt> sides(most_levels);
  check(MatToeplitzGetGrid(A, &levels, sides.data(), &block));
  const auto shape = options.text("-mat_toeplitz_shape", "Sides of a grid, as 64x32", "");
  const auto order = options.count("-mat_toeplitz_block", "Unknowns in a cell", block);
  if (!shape && !order) return;
  const bool on_line = levels == 1 && block == 1;
  block = static_cast<PetscInt>(order.value_or(block));
  if (shape) {
    sides.clear();
    for (const Index side : parse_sides("-mat_toeplitz_shape", *shape))
      sides.push_back(
          static_cast<PetscInt>(std::min<Index>(side, std::numeric_limits<PetscInt>::max())));
    levels = static_cast<PetscInt>(sides.size());
  } else if (on_line) {
    if (sides[0] < 0 || sides[0] % block != 0)
      throw InputError("-mat_toeplitz_block needs -mat_toeplitz_shape, or a size that it divides");
    sides[0] /= block;
  }
  check(MatToeplitzSetGrid(A, levels, sides.data(), block));
}

// The mask comes first, since values outside it need not be finite.
void read_cell_formulas(Mat A, OptionGroup& options) {
  const auto read = [&](const char* name, const char* help, ToepfunCellRole role) {
    const auto text = options.text(name, help + std::string(", in j1, j2, j3"), "");
    if (text) check(MatToeplitzSetCellFormula(A, role, text->c_str()));
  };
  read("-mat_toeplitz_mask", "Not 0 in the cells to keep", TOEPFUN_CELL_MASK);
  read("-mat_toeplitz_diagonal", "D of D + L T R", TOEPFUN_CELL_DIAGONAL);
  read("-mat_toeplitz_left", "L", TOEPFUN_CELL_LEFT);
  read("-mat_toeplitz_right", "R", TOEPFUN_CELL_RIGHT);
}

void read_source(Mat A, OptionGroup& options) {
  const auto symbol = options.text("-mat_toeplitz_symbol", "The symbol, in theta", "");
  const auto formula = options.text("-mat_toeplitz_coefficient", "a_k, in k", "");
  const auto column = options.text("-mat_toeplitz_column", "First column, as a comma list", "");
  const auto row = options.text("-mat_toeplitz_row", "First row, if not Hermitian", "");
  if ((symbol && formula) || ((symbol || formula) && (column || row))) {
    throw InputError(
        "give only one of -mat_toeplitz_symbol, -mat_toeplitz_coefficient and "
        "-mat_toeplitz_column");
  }
  if (row && !column) throw InputError("-mat_toeplitz_row needs -mat_toeplitz_column");
  if (symbol) check(MatToeplitzSetSymbol(A, symbol->c_str()));
  if (formula) check(MatToeplitzSetCoefficient(A, formula->c_str()));
  if (column) {
    toeplitz_mat(A).set_line_source(
        [=](const Layout& layout) { return entries_from_lists(layout, *column, row); });
  }
}

void read_settings(Mat A, OptionGroup& options) {
  ToeplitzMat& self = toeplitz_mat(A);
  const KernelWorkspace& work = *self.workspace;
  const auto kernel = options.text("-mat_toeplitz_kernel",
                                   "Product kernel: auto, blocked, banded, fftw", work.kernel);
  const auto shared = options.flag("-mat_toeplitz_shared_memory",
                                   "Exchange in shared memory within a node", work.shared_memory);
  self.set_kernel(kernel.value_or(work.kernel), shared.value_or(work.shared_memory));
  const auto longest = options.count("-mat_toeplitz_longest_row",
                                     "Most nonzero diagonals with which MatGetRow() works",
                                     self.settings.longest_row);
  self.settings.longest_row = longest.value_or(self.settings.longest_row);
  if (longest && self.line) self.define(self.given);
}

PetscErrorCode set_from_options(Mat A, OptionItems items) {
  return guard([&] {
    OptionGroup options(items, "Toeplitz matrix options");
    for (const auto read : {read_settings, read_grid, read_cell_formulas, read_source})
      read(A, options);
  });
}

}  // namespace

void add_options(Mat A) { A->ops->setfromoptions = set_from_options; }

}  // namespace toepfun
