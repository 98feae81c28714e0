// The coefficients of a matrix on a grid, and values on its cells, from formulas and callbacks.
// All is collective, and throws the same InputError on every rank.
#pragma once

#include <functional>
#include <optional>
#include <variant>

#include "convolution/multilevel/coefficients.hpp"
#include "toeplitz/entries.hpp"

namespace toepfun {

// One level without blocks.
inline bool is_line(const Shape& shape) { return shape.levels() == 1 && shape.block == 1; }

// The grid, with its levels in the order in which they are stored.
struct Axes {
  MPI_Comm comm;
  Shape shape;
  std::vector<int> names;  // level l is the user's level names[l], from 0
};

struct SourcedCoefficients {
  Coefficients a;
  std::string warning;             // why they may be inaccurate, and what was reached
  std::optional<Enclosure> range;  // of a symbol that is bounded
  bool integrated = false;         // from a symbol
  std::string source = {};
};

// T in either of its storages. Entries, the first column and row, exist only for one level without
// blocks. They keep the symbol, and the digits of a tiny a_k beside a large a_-k, which even and
// odd parts lose.
using ToeplitzFactor = std::variant<std::shared_ptr<const Entries>, SourcedCoefficients>;

// Entry (p, q) at a point, whose coordinates are in the user's order.
using GridSymbol = std::function<Complex(const double* theta, Index p, Index q)>;
using GridSequence = std::function<Complex(const Index* k, Index p, Index q)>;

// The formula's variables are k1, k2, k3, r, p and q.
SourcedCoefficients coefficients_from_formula(const Axes& axes, const std::string& text);
SourcedCoefficients coefficients_from_sequence(const Axes& axes, const GridSequence& a);
Entries entries_from_sequence(const Layout& line, const GridSequence& a);

// The formula's variables are theta1, theta2, theta3, p and q.
SourcedCoefficients coefficients_from_symbol(const Axes& axes, const std::string& text);
SourcedCoefficients coefficients_from_symbol(const Axes& axes, const GridSymbol& f);

// This rank's part of slab_layout(axes.shape), from a formula in j1, j2, j3 and p. The values are
// stored as real if possible.
LocalVector values_from_formula(const Axes& axes, const std::string& text);

}  // namespace toepfun
