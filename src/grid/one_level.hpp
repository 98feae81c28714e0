// Between the first column and row of a plain Toeplitz matrix and its even and odd parts. All are
// collective.
#pragma once

#include "grid/sources.hpp"
#include "toeplitz/entries.hpp"

namespace toepfun {

// The even part comes first.
Coefficients parity_parts(const Entries& A);

SourcedCoefficients as_coefficients(std::shared_ptr<const Entries> A);
SourcedCoefficients as_coefficients(Entries A);

// Those of the leading block, if the layout is shorter than the line.
Entries as_entries(const SourcedCoefficients& T, const Layout& layout, const std::string& source);

}  // namespace toepfun
