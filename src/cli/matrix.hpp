// From the options to A. Everything here is collective on PETSC_COMM_WORLD.
#pragma once

#include <toepfun.h>

#include <optional>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "cli/shape.hpp"

namespace toepfun::cli {

// The options and arrays that define A. The constructor determines the shape, and checks every
// array against it before any is read.
class MatrixSource {
 public:
  // `vectors` are those of -rhs and -guess, and must last as long as this. -row_mask is read only
  // `with_rows`.
  MatrixSource(const std::vector<const GivenArray*>& vectors, bool with_rows);

  const Shape& shape() const { return shape_; }

  // Whether A is more than a Toeplitz matrix of one level.
  bool on_grid() const { return on_grid_; }

  // Call it once. It also calls MatSetFromOptions().
  Handle<Mat> create();

  // 1 in the rows of -row_mask and 0 in the others, or null without that option. Call it once.
  Handle<Vec> create_rows(Mat A);

 private:
  // A mask, D, L or R: a formula, unless it has an array or is a mask of gaps.
  struct CellOption {
    std::string name;
    ToepfunCellRole role;
    std::size_t term;  // whose Mat takes it; the row mask has one of its own
    std::string text;
    std::optional<GivenArray> array = {};
    const GivenArray* gaps_of = nullptr;
  };

  // One T of the sum.
  struct TermSource {
    std::string prefix, option;
    Handle<Vec> column = {}, row = {};
    std::optional<GivenArray> stencil = {};
  };

  void open_term(TermSource term, Index unknowns, Variables& variables);
  void open_cells(CellOption cell, const std::vector<const GivenArray*>& vectors,
                  Variables& variables);
  void choose_sides(const Variables& variables, const std::vector<const GivenArray*>& arrays);
  void check_arrays(const std::vector<const GivenArray*>& vectors) const;
  void set_cells(Mat A, CellOption& cell) const;
  void set_entries(Mat A, TermSource& term) const;
  void set_term(Mat A, std::size_t term);

  std::vector<TermSource> terms_;
  std::vector<CellOption> cells_;
  Shape shape_;
  std::string origin_;  // where the sides came from, as "-n is 64x32"
  bool on_grid_ = false;
};

// The options that give A, with their values.
Report matrix_report();

}  // namespace toepfun::cli
