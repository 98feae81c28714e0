// Conversions between the two storages of a one-level T: first column and row, and even and odd
// parts. All but entries_in() are collective.
#pragma once

#include "grid/sources.hpp"
#include "toeplitz/entries.hpp"

namespace toepfun {

// Null if T is stored as parts.
const Entries* entries_in(const ToeplitzFactor& T);

// The even part comes first.
Coefficients parity_parts(const Entries& A);

// The range of A's symbol, if that is known.
std::optional<Enclosure> symbol_range(const Entries& A);

SourcedCoefficients as_coefficients(const ToeplitzFactor& T);

// If the layout is shorter than T, the result is T's leading principal submatrix.
Entries as_entries(const SourcedCoefficients& T, const Layout& layout, const std::string& source);

// A complex copy of the first column and row, to work on.
struct ColumnAndRow {
  ColumnAndRow(const Entries& A, const Layout& distribution);
  explicit ColumnAndRow(const Entries& A) : ColumnAndRow(A, A.layout) {}

  // Moves the column and row into new Entries, whose symbol has this range.
  std::shared_ptr<const Entries> finish(std::string source,
                                        const std::optional<Enclosure>& range = {});

  Layout layout;
  LocalVector column, row;
  std::string warning;
  bool integrated;
};

}  // namespace toepfun
