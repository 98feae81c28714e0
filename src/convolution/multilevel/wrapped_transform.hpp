// The transform along one level of a grid, of any length 2^a 3^b 5^c, on lines of packs.
//
// A line of n values is a polynomial, and a Toeplitz product with lags below K is a product modulo
// z^2m + 1 if 2m >= n + K - 1. That splits into the two signs of z^m = +-i, so the zeros of a
// padded line are never transformed. The roots for -i are the conjugates of those for i, and come
// in the same order: a spectrum that is even or odd in this level is stored for one sign alone.
#pragma once

#include <functional>

#include "convolution/factor_tree.hpp"
#include "convolution/multilevel/packs.hpp"
#include "core/layout.hpp"

namespace toepfun {

struct Lines {
  double* data = nullptr;
  Index count = 1, stride = 0;  // the latter in doubles

  double* operator[](Index line) const { return data + line * stride; }
};

// Transforms are unscaled: a round trip with both signs multiplies by 2m.
class WrappedTransform {
 public:
  enum class Direction { forward, backward, round_trip };

  // Called with some places of the spectra z for one sign, while they are in the L1 cache.
  using Visit = std::function<void(bool negative, Lines z, Range places)>;

  WrappedTransform(Index n, Index lags);

  Index length() const { return m_; }

  // The doubles to allocate for a line: whole tiles of eight packs, and a spare pack so that lines
  // do not lie a large power of two apart.
  Index room() const { return (groups_of(std::max(n_, m_)) * lanes + 1) * pack; }

  // Transforms the first n values of u in place for one sign, or transforms back to them. The
  // spectrum is padded with zeros to a whole tile.
  void one_sign(Direction direction, Index n, double* u, bool negative) const;

  // The spectra for i are in `plus`, and those for -i take the place of u.
  void both_signs(Direction direction, Index n, Lines u, Lines plus, const Visit& visit = {}) const;

 private:
  struct Sweep {
    Direction direction;
    bool negative;
    Lines source, z;
    const Lines* addend;  // for the result
    const Visit& visit;
  };

  void sweep(const Sweep& s, std::size_t level = 0, Index first = 0) const;
  void step(const Sweep& s, bool inverse, std::size_t level, Index line, Range places) const;
  void clear(double* u, Index first) const;

  Index n_;
  FactorTree tree_;
  Index m_;
};

}  // namespace toepfun
