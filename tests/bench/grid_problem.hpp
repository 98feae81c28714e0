// The matrices on grids that the benchmarks multiply by.
#pragma once

#include <sstream>

#include "convolution/multilevel/grid_kernel.hpp"
#include "measure.hpp"

namespace toepfun::bench {

inline Shape shape_option() {
  Shape shape{{}, option("-block", 1)};
  std::istringstream text(text_option("-shape", "128x128x128"));
  for (std::string side; std::getline(text, side, 'x');) shape.sides.push_back(std::stol(side));
  const bool scalar = shape.block == 1 && (shape.levels() == 2 || shape.levels() == 3);
  if (!scalar && (shape.block != 3 || shape.levels() != 3)) {
    throw InputError("give two or three sides, and a block of 1 or, with three sides, 3");
  }
  return shape;
}

// A real kernel that is even, or complex 3 x 3 blocks with the symmetries of a dipole's field.
inline Complex coefficient(const std::array<Index, 3>& k, Index block, Index p, Index q) {
  const auto square = static_cast<double>(1 + k[0] * k[0] + k[1] * k[1] + k[2] * k[2]);
  if (block == 1) return 1 / square;
  return Complex(1, 3 / square) / square *
         ((p == q ? 1 : 0) - static_cast<double>(k[p] * k[q]) / square);
}

// With so many lags in each level, or with all if that is 0.
inline Coefficients grid_coefficients(const Shape& shape, Index most_lags) {
  Shape lags{shape.sides};
  for (Index& side : lags.sides) side = most_lags > 0 ? std::min(side, most_lags) : side;
  Coefficients a{shape, lags, slab_layout(PETSC_COMM_WORLD, lags), {}};
  const Index depth = lags.plane() / lags.sides[1];
  for (Index p = 0; p < shape.block; ++p) {
    for (Index q = 0; q <= p; ++q) {
      const auto values = std::make_shared<LocalVector>(a.layout.local_size(), shape.block == 1);
      for (Index i = 0; i < values->size; ++i) {
        const Index j = a.layout.rows().first + i;
        values->set(i, coefficient({j / lags.plane(), j / depth % lags.sides[1], j % depth},
                                   shape.block, p, q));
      }
      const unsigned odd = (1U << p) ^ (1U << q);
      a.parts.push_back({p, q, odd, values});
      if (p != q) a.parts.push_back({q, p, odd, values});
    }
  }
  return a;
}

inline LocalVector random_local_vector(const Layout& layout, bool real) {
  LocalVector x(layout.local_size(), real);
  for (Index i = 0; i < x.size * x.width(); ++i) {
    x.data[i] = static_cast<double>(splitmix(layout.rank(), i)) * 0x1p-64 - 0.5;
  }
  return x;
}

}  // namespace toepfun::bench
