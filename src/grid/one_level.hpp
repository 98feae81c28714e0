// Between the first column and row of a plain Toeplitz matrix and its even and odd parts. Both are
// collective.
#pragma once

#include "grid/sources.hpp"
#include "toeplitz/entries.hpp"

namespace toepfun {

// The even part comes first.
SourcedCoefficients as_coefficients(const Entries& A);

Entries as_entries(const SourcedCoefficients& T, const Layout& layout, const std::string& source);

}  // namespace toepfun
