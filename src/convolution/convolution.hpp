// A distributed Toeplitz product, whichever kernel computes it.
#pragma once

#include <string>

#include "core/layout.hpp"
#include "core/update.hpp"

namespace toepfun {

// The entries of a Toeplitz matrix, distributed by `layout`. row[0] equals column[0].
struct Diagonals {
  Layout layout;
  Span column;  // a_0, a_1, ...
  Span row;     // a_0, a_-1, ...; unused if the matrix is Hermitian
  bool hermitian = false;

  bool real() const { return column.real; }
  Complex above(Index local) const { return hermitian ? std::conj(column[local]) : row[local]; }
};

// Does the update for the rows from `first` on, whose part of A x is `product`.
void finish_rows(const Update& update, Span product, Span x, Span y, Index first);

// A kernel keeps vectors in an order and distribution of its own, so a run of products pays for
// the change of layout only at its ends. Everything but the getters is collective.
class Convolution {
 public:
  Convolution() = default;
  Convolution(const Convolution&) = delete;
  Convolution& operator=(const Convolution&) = delete;
  virtual ~Convolution() = default;

  virtual std::string description() const = 0;

  // The length of this rank's part of a vector in the kernel's layout. They add up to n.
  virtual Index own_size() const = 0;

  // From the matrix's row layout to the kernel's, and back. A real target takes real parts.
  virtual void take(Span natural, Span own) = 0;
  virtual void give(Span own, Span natural) = 0;

  // The update, in the kernel's layout. x is not y. All vectors are real, which needs a real
  // matrix and costs half, or all are complex.
  virtual void apply(Span x, Span y, const Update& update) = 0;

  // y = A x in the matrix's row layout. If A and the values of x are real, those of y are too.
  virtual void multiply(Span x, Span y) = 0;
};

}  // namespace toepfun
