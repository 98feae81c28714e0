// What a MATTOEPLITZ holds once it has a grid, blocks, a mask or diagonal factors.
#pragma once

#include "grid/definition.hpp"
#include "grid/grid_operator.hpp"
#include "mat/held_matrix.hpp"

namespace toepfun {

// Whatever is not const is collective.
struct GridMat : HeldMatrix {
  using Change = std::function<void(GridDefinition& given, const BoxMap& map)>;

  Shape shape;
  std::shared_ptr<BoxMap> map;  // null until the rows are distributed
  GridDefinition given;
  std::shared_ptr<GridOperator> grid;
  std::shared_ptr<Toeplitz> line;  // serves in its place, if the matrix proves to be a plain one
  std::vector<Change> pending;     // they wait for the sizes

  // Leaves the matrix as it was if that fails.
  void change(const Change& change);

  const std::shared_ptr<GridOperator>& matrix();  // throws if there are no entries
  const Layout& set_up_layout() override;
  std::shared_ptr<Operator> get() override;
  const Operator* if_there() const override;
  bool is_waiting() const override { return !pending.empty(); }
  std::string_view planned_kernel() override;
  const std::string& warning() override { return matrix()->entries().warning; }

 private:
  void renew() override;
};

// Null unless A is on a grid. Throws unless it is a MATTOEPLITZ.
GridMat* find_grid_mat(Mat A);

// Collective. Puts A on this grid, without entries, unless it is on it already. `natural` is as for
// a BoxMap.
GridMat& put_on_grid(Mat A, const Shape& shape,
                     const std::optional<std::vector<Index>>& natural = {});

// Collective. A plain Toeplitz matrix thereby becomes one on a grid of one level.
void change_on_grid(Mat A, const GridMat::Change& change);

// Collective. Both give any MATTOEPLITZ a new T, the second if it has one level and no blocks.
// `source` must stay valid unless A has its sizes.
void set_coefficients(Mat A, const std::string& description,
                      const std::function<SourcedCoefficients(const Axes&)>& source);
void set_column_source(Mat A, const std::function<Entries(const Layout&)>& source);

// Replaces the operations that need one level by those of a grid, or by errors.
void set_grid_operations(Mat A);

}  // namespace toepfun
