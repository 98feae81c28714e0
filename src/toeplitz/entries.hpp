// The first column and row of a Toeplitz matrix, from each of their sources. All are collective.
#pragma once

#include <petscmat.h>

#include <functional>
#include <optional>
#include <string>

#include "convolution/kernel.hpp"
#include "formula/expression.hpp"
#include "function/scalar_function.hpp"
#include "operator/enclosure.hpp"
#include "symbol/symbol.hpp"

namespace toepfun {

// The symbol map.slope * f + map.offset, which follows a matrix through shifts and scalings.
struct MappedSymbol {
  Symbol f;
  Affine map{1, 0};
};

Enclosure range_of(const MappedSymbol& symbol, bool real);

// Real entries are stored as real, and a Hermitian matrix has no row.
struct Entries {
  Layout layout;
  LocalVector column, row;
  bool hermitian = false, symmetric = false;
  Complex a0;
  Index lower = 0, upper = 0;  // the last diagonals that are not zero
  std::string source;
  std::string warning;  // why the entries may be inaccurate, if they may
  std::optional<MappedSymbol> symbol;

  // Set if the grid code integrated the entries from a symbol, with the symbol's range if known.
  bool integrated = false;
  std::optional<Enclosure> range;

  // The errors of entries from a symbol are relative to the largest entry.
  bool from_symbol() const { return symbol || integrated; }

  Diagonals diagonals() const { return {layout, column, row, hermitian}; }
};

InputError complex_matrix_in_real_build();

// Finds out whether the matrix is real or Hermitian, to rounding. The diagonal is column[0].
Entries entries_from_column_and_row(const Layout& layout, LocalVector column, LocalVector row,
                                    std::string source);

// Vectors of up to n entries, in any distribution. A null row is the conjugate of the column.
Entries entries_from_vectors(const Layout& layout, Vec column, Vec row);

Entries entries_from_formula(const Layout& layout, const std::string& expression);

// `fit` makes the symbol, and may throw.
Entries entries_from_symbol(const Layout& layout, const std::function<Symbol()>& fit,
                            std::string source);

// The mean of each diagonal of an assembled matrix: the nearest Toeplitz matrix in the Frobenius
// norm, which has the same optimal circulant.
Entries entries_from_matrix(const Layout& layout, Mat M);

// The entries of map.slope * A + map.offset.
Entries mapped_entries(const Entries& A, Affine map);

// The last index at which a value exceeds the threshold, or 0.
Index last_above(const Layout& layout, Span values, double threshold);

// The first row, whether it is stored or not.
LocalVector first_row(const Diagonals& A);

}  // namespace toepfun
