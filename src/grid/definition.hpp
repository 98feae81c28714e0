// A matrix as the user gave it, A = D + sum of L T R within a mask, and the algebra that keeps that
// form. The functions are collective, unless they say otherwise.
#pragma once

#include "function/scalar_function.hpp"
#include "grid/box_map.hpp"

namespace toepfun {

// A value for each of this rank's unknowns in the box, real if all can be.
using CellValues = std::shared_ptr<const LocalVector>;

class Kernel;

// A kernel that outlives a change of D, L, R or the mask. It is null until a product needs it.
struct KeptKernel {
  ToeplitzFactor T;
  std::string name;
  bool shared_memory;
  std::shared_ptr<Kernel> kernel = nullptr;
};

// Null values stand for D = 0, L = I, R = I and no mask. Copies are cheap: they share all arrays.
struct MatrixDefinition {
  struct Term {
    CellValues left;
    std::optional<ToeplitzFactor> T;  // L and R may be given first
    CellValues right;
  };

  Shape shape{{0}};             // a line of no cells, until the grid or the order is known
  std::shared_ptr<BoxMap> map;  // null until the rows are distributed
  CellValues mask, diagonal;
  std::vector<Term> terms = std::vector<Term>(1);
  std::vector<std::shared_ptr<KeptKernel>> kernels = {};  // those that the terms may use

  // These throw an InputError for a sum of several terms.
  Term& only_term();
  const Term& only_term() const;

  bool has_entries() const { return terms[0].T.has_value(); }
  bool is_sum() const { return terms.size() > 1; }
  bool has_cell_values() const {
    return mask || diagonal || is_sum() || terms[0].left || terms[0].right;
  }

  // Whether it was given as T alone, on one level and without blocks.
  bool is_plain() const { return is_line(shape) && !has_cell_values(); }
};

// The runs of this rank's `size` values that the mask keeps. Not collective.
std::vector<Range> kept_runs(const CellValues& mask, Index size);

// The common value on all these runs, to within rounding plus `slack`, or nothing if values differ.
std::optional<Complex> constant_value(Span values, const std::vector<Range>& kept, MPI_Comm comm,
                                      double slack = 0);

// Throws if the mask is invalid or empty, or if D, L or R is not finite within the mask.
void check_cell_values(const MatrixDefinition& A);

// The zero matrix, with A's mask.
MatrixDefinition zeroed(const MatrixDefinition& A);

// The functions below require that T has been set.

// The same matrix, with a full mask dropped, and with any D, L or R that is constant within the
// mask folded into T.
MatrixDefinition simplified(MatrixDefinition A);

// The first column and row in A's own rows, if A is T alone with one long level and no blocks.
// Null otherwise.
std::shared_ptr<const Entries> one_level_entries(const MatrixDefinition& A);

// A + B, in which terms without factors, or with the same ones, become one. Throws an InputError
// unless both have the same grid, rows and mask.
MatrixDefinition sum_of(MatrixDefinition A, const MatrixDefinition& B);

// slope A + offset, conj A, A^T, A + diag(d) and diag(left) A diag(right).
MatrixDefinition mapped(MatrixDefinition A, Affine map);
MatrixDefinition conjugated(MatrixDefinition A);
MatrixDefinition transposed(MatrixDefinition A);
MatrixDefinition plus_diagonal(MatrixDefinition A, const CellValues& d);
MatrixDefinition diagonally_scaled(MatrixDefinition A, const CellValues& left,
                                   const CellValues& right);

}  // namespace toepfun
