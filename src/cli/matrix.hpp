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
  // `vectors` are those of -rhs and -guess, and must last until create().
  explicit MatrixSource(const std::vector<const GivenArray*>& vectors);

  const Shape& shape() const { return shape_; }

  // Whether A is more than a Toeplitz matrix of one level.
  bool on_grid() const { return on_grid_; }

  // Call it once. It also calls MatSetFromOptions().
  Handle<Mat> create();

 private:
  // -mask, -diagonal, -left or -right: a formula, unless it has an array or is -mask gaps.
  struct CellOption {
    const char* name;
    ToepfunCellRole role;
    std::string text;
    std::optional<GivenArray> array;
    const GivenArray* gaps_of = nullptr;
  };

  void choose_sides(const Variables& variables, const std::vector<const GivenArray*>& arrays);
  void check_arrays(const std::vector<const GivenArray*>& vectors) const;
  void set_cells(Mat A, CellOption& cell) const;
  void set_entries(Mat A);

  std::string source_;  // the option for T
  Handle<Vec> column_, row_;
  std::optional<GivenArray> stencil_;
  std::vector<CellOption> cells_;
  Shape shape_;
  std::string origin_;  // where the sides came from, as "-n is 64x32"
  bool on_grid_ = false;
};

// The options that give A, with their values.
Report matrix_report();

}  // namespace toepfun::cli
