// The distributed product with a Toeplitz matrix T, which may have several levels and P x P blocks.
#pragma once

#include <functional>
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

// Does the update for the rows from `first` on, given their part of A x in `product`.
void finish_rows(const Update& update, Span product, Span x, Span y, Index first);

// A kernel may keep vectors in an order and distribution of its own, so that a run of products pays
// for the change of layout only at its ends. Whatever is not const is collective.
class Kernel {
 public:
  Kernel() = default;
  Kernel(const Kernel&) = delete;
  Kernel& operator=(const Kernel&) = delete;
  virtual ~Kernel() = default;

  virtual std::string description() const = 0;

  // The length of this rank's part of a vector in the kernel's layout. They add up to n.
  virtual Index own_size() const = 0;

  // From T's row layout to the kernel's, and back. A real target takes real parts. The defaults,
  // here and in multiply(), suit a kernel that stays in the row layout.
  virtual void from_rows(Span natural, Span own) { copy(natural, own); }
  virtual void to_rows(Span own, Span natural) { copy(own, natural); }

  // The update, in the kernel's layout. x is not y. All vectors are real, which needs a real T and
  // costs half, or all are complex.
  virtual void apply(Span x, Span y, const Update& update) = 0;

  // y = T x in the row layout. For a T with one level and no blocks, real values in T and x give
  // exactly real ones in y, even if the vectors are stored as complex.
  virtual void multiply(Span x, Span y) { apply(x, y, {}); }

  // Calls `visit` with this rank's share of the P x P blocks of the transformed matrix, many at a
  // time and each by rows. The convex hull of all their fields of values holds that of T. If T is
  // real, the conjugate of a block may be left out. make_banded_convolution() notes an exception.
  virtual void visit_spectrum(const std::function<void(Span blocks)>& visit) = 0;
};

}  // namespace toepfun
