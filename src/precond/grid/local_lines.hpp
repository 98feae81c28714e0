// A LineMap on many lines that one rank holds whole, several at a time in vector registers.
#pragma once

#include <optional>

#include "convolution/factor_tree.hpp"
#include "precond/grid/line_map.hpp"

namespace toepfun {

class LocalLines {
 public:
  explicit LocalLines(const LineMap& map);

  // The least size from this one on whose Fourier map needs no chirp.
  static Index fast_size(Index least);

  // Works in place. Value j of a line is at rows[j] + g * stride + i, for g < groups and i < inner,
  // all counted in doubles. If there are several groups, they must fill one contiguous array.
  // Adjacent i are treated as the two parts of a complex number; a real map transforms them
  // independently, so they may then be two real lines.
  void apply(const std::vector<double*>& rows, Index inner, Index groups, Index stride);

 private:
  enum class Way { dense, direct, chirp, sine, real_sums };
  struct ChirpFactors {
    std::vector<Complex> pre, spectrum, post;
  };

  void add_chirp(const Wave& wave, Index count, Index length);
  template <class Q>
  void transform() const;
  template <class Q>
  void convolve(const ChirpFactors& chirp, double sign) const;

  Index size_;
  Way way_ = Way::dense;
  bool backward_ = false;
  std::optional<FactorTree> tree_;
  std::vector<ChirpFactors> chirps_;
  std::vector<Complex> matrix_;  // by rows, for short lines
  std::vector<double> sines_;
  LocalVector tile_, work_, buffer_;  // the lines, a second copy, and their transforms
};

}  // namespace toepfun
