#include "precond/grid/local_lines.hpp"

#include <algorithm>

#include "sampling/fft.hpp"

namespace toepfun {
namespace {

constexpr Index longest_dense = 12;
constexpr Index widest = sizeof(QuadPair) / sizeof(double);

// The least length of a FactorTree that is not below this.
Index tree_length(Index least) {
  for (Index unit = FactorTree::smallest_group;; unit *= 2) {
    for (const Index radix : {3, 4, 5}) {
      if (radix * unit >= least) return radix * unit;
    }
  }
}

// An array of Qs.
template <class Q>
struct LaneArray {
  static constexpr Index doubles = sizeof(Q) / sizeof(double);
  double* data;
  INLINED Q operator[](Index j) const { return load_whole<Q>(data + doubles * j); }
  INLINED void set(Index j, const Q& z) const { store_whole(data + doubles * j, z); }
};

// Transposes lines that lie one after the other in memory into the vector lanes, or back, four
// values at a time. A value has Width doubles.
template <class Q, bool Back, Index Width>
void transpose_lines(double* lines, Index size, LaneArray<Q> tile) {
  vectorised_for<Q>([=] {
    for (Index j = 0; j + 4 <= size; j += 4) {
      const auto at = [&](Index lane) {
        return places<Q>([&](Index q) { return lines + 2 * size * (4 * q + lane) + Width * j; });
      };
      std::array<Q, 4> z;
#pragma GCC unroll 4
      for (Index r = 0; r < 4; ++r) {
        z[r] = Back         ? tile[j + r]
               : Width == 2 ? load_values<2>(at(r))
                            : Q{load_values<1>(at(r)).re, load_values<1>(further(at(r), size)).re};
      }
      transpose(z);
#pragma GCC unroll 4
      for (Index r = 0; r < 4; ++r) {
        if constexpr (Back) {
          store_values<Width>(at(r), z[r]);
          if (Width == 1) store_values<1>(further(at(r), size), Q{z[r].im, z[r].im});
        } else {
          tile.set(j + r, z[r]);
        }
      }
    }
  });
}

// Copies lines into the vector lanes, or back. Line i starts at offsets[i] in each row.
template <class Q, bool Back>
void move_lines(const std::vector<double*>& rows, const std::array<Index, widest>& offsets,
                Index count, Index inner, LaneArray<Q> tile) {
  constexpr Index doubles = LaneArray<Q>::doubles;
  const auto size = static_cast<Index>(rows.size());
  if (count == doubles && offsets[count - 1] == offsets[0] + count - 1) {
    return vectorised_for<Q>([tile, size, row = rows.data(), first = offsets[0]] {
      for (Index j = 0; j < size; ++j) {
        const auto at = places<Q>([&](Index q) { return row[j] + first + 8 * q; });
        if constexpr (Back) {
          store_values<2>(at, tile[j]);
        } else {
          prefetch<doubles>(at[0] + doubles);
          tile.set(j, load_values<2>(at));
        }
      }
    });
  }
  if (!Back && count < doubles) std::fill_n(tile.data, size * doubles, 0.0);
  const bool turned = count == doubles && inner <= 2;
  if (turned && inner == 1) transpose_lines<Q, Back, 1>(rows[0] + offsets[0], size, tile);
  if (turned && inner == 2) transpose_lines<Q, Back, 2>(rows[0] + offsets[0], size, tile);
  constexpr Index stretch = 32;
  for (Index first = turned ? size / 4 * 4 : 0; first < size; first += stretch) {
    const Index end = std::min(first + stretch, size);
    for (Index line = 0; line < count; ++line) {
      double* lane = tile.data + line % 2 * (doubles / 2) + line / 2;
      const Index offset = offsets[line];
      for (Index j = first; j < end; ++j) {
        if constexpr (Back) {
          rows[j][offset] = lane[j * doubles];
        } else {
          lane[j * doubles] = rows[j][offset];
        }
      }
    }
  }
}

}  // namespace

Index LocalLines::fast_size(Index least) {
  return least <= longest_dense ? least : tree_length(least);
}

LocalLines::LocalLines(const LineMap& map) : size_(map.size) {
  const bool fourier = map.kind == LineMap::Kind::fourier;
  if (size_ <= longest_dense) {
    matrix_.resize(size_ * size_);
    for (const Wave& wave : map.waves) {
      for (Index at = 0; at < size_ * size_; ++at) {
        const Index m = at / size_, j = at % size_;
        const Complex entry = wave.post(m) * wave.diagonal(m - j) * wave.pre(j);
        matrix_[at] += fourier ? entry : entry.real();
      }
    }
  } else if (fourier && tree_length(size_) == size_) {
    way_ = Way::direct;
    backward_ = map.waves[0].period < 0;
    tree_.emplace(size_, 0);
  } else if (map.kind == LineMap::Kind::sine) {
    // The chirp is even, so its two ends may share a place.
    way_ = Way::sine;
    add_chirp({size_ + 1}, size_ + 1, tree_length(2 * size_));
    for (Index j = 0; j <= size_; ++j) sines_.push_back(unit_root(j, 2 * (size_ + 1)).imag());
  } else {
    way_ = fourier ? Way::chirp : Way::real_sums;
    for (const Wave& wave : map.waves) add_chirp(wave, size_, tree_length(2 * size_ - 1));
  }
  tile_ = LocalVector(widest * size_, true);
  work_ = LocalVector(widest * (size_ + 1), true);
  buffer_ = LocalVector(widest * (tree_ ? tree_->levels()[0].block : size_), true);
}

void LocalLines::add_chirp(const Wave& wave, Index count, Index length) {
  if (!tree_) tree_.emplace(length, 0);
  ChirpFactors& chirp = chirps_.emplace_back();
  std::vector<Complex> wrapped(length);
  for (Index j = 0; j < count; ++j) {
    chirp.pre.push_back(wave.pre(j));
    chirp.post.push_back(wave.post(j) / static_cast<double>(length));
    wrapped[j] = wave.diagonal(j);
    wrapped[(length - j) % length] = wave.diagonal(-j);
  }
  const std::vector<Complex> spectrum = local_dft(std::move(wrapped));
  for (Index place = 0; place < length; ++place) {
    chirp.spectrum.push_back(spectrum[tree_->frequency(place)]);
  }
}

// Applies one wave to `work`, or to its conjugate if the sign is negative, by Bluestein's
// algorithm. The result is left in the buffer.
template <class Q>
void LocalLines::convolve(const ChirpFactors& chirp, double sign) const {
  const LineTransform<Q, false> lines(*tree_, buffer_.data);
  const auto count = static_cast<Index>(chirp.pre.size());
  vectorised_for<Q>([lines, count, sign, x = LaneArray<Q>{work_.data}, pre = chirp.pre.data()] {
    lines.start([&](Index j) {
      if (j >= count) return Q{};
      const Q z = x[j];
      return times(pre[j], Q{z.re, sign * z.im});
    });
  });
  vectorised_for<Q>([lines, spectrum = chirp.spectrum.data()] {
    lines.template sweep<true, true>([&](Index place, std::array<Q, 4>& z) {
#pragma GCC unroll 4
      for (Index r = 0; r < 4; ++r) z[r] = times(spectrum[place + r], z[r]);
    });
  });
  vectorised_for<Q>([lines, count, y = LaneArray<Q>{buffer_.data}, post = chirp.post.data()] {
    lines.finish([&](Index m, const Q& z) {
      if (m < count) y.set(m, times(post[m], z));
    });
  });
}

template <class Q>
void LocalLines::transform() const {
  const LaneArray<Q> x{tile_.data}, work{work_.data}, result{buffer_.data};
  const Index size = size_, n = size + 1, all = size * LaneArray<Q>::doubles;
  if (way_ != Way::sine && way_ != Way::direct) std::copy_n(x.data, all, work.data);
  switch (way_) {
    case Way::dense:
      return vectorised_for<Q>([=, matrix = matrix_.data()] {
        for (Index m = 0; m < size; ++m) {
          Q sum{};
          for (Index j = 0; j < size; ++j) sum = sum + times(matrix[m * size + j], work[j]);
          x.set(m, sum);
        }
      });
    case Way::direct:
      return vectorised_for<Q>([=, tree = &*tree_, backward = backward_] {
        const LineTransform<Q, false> lines(*tree, result.data);
        lines.start([&](Index j) { return x[backward && j > 0 ? size - j : j]; });
        lines.template sweep<true, false>([&](Index place, std::array<Q, 4>& z) {
          for (Index r = 0; r < 4; ++r) x.set(tree->frequency(place + r), z[r]);
        });
      });
    case Way::chirp:
      convolve<Q>(chirps_[0], 1);
      std::copy_n(result.data, all, x.data);
      return;
    case Way::real_sums:  // Re(K) x = (K x + conj(K conj x)) / 2
      std::fill_n(x.data, all, 0.0);
      for (const ChirpFactors& chirp : chirps_) {
        for (const double sign : {1, -1}) {
          convolve<Q>(chirp, sign);
          vectorised_for<Q>([=] {
            for (Index m = 0; m < size; ++m) {
              x.set(m, x[m] + 0.5 * Q{result[m].re, sign * result[m].im});
            }
          });
        }
      }
      return;
    case Way::sine:
      break;
  }
  // Count x and its transform S from 1, and let F be the DFT of length n of
  // sin(pi j / n) (x_j + x_(n-j)) + (x_j - x_(n-j)) / 2. Then S_2k = i (F_k - F_-k) / 2, and
  // S_(2k+1) - S_(2k-1) = (F_k + F_-k) / 2.
  vectorised_for<Q>([=, sines = sines_.data()] {
    work.set(0, Q{});
    for (Index j = 1; 2 * j <= n; ++j) {
      const Q a = x[j - 1], b = x[size - j], even = sines[j] * (a + b), odd = 0.5 * (a - b);
      work.set(j, even + odd);
      work.set(n - j, even - odd);
    }
  });
  convolve<Q>(chirps_[0], 1);
  vectorised_for<Q>([=] {
    Q sum = 0.5 * result[0];
    x.set(0, sum);
    for (Index k = 1; 2 * k <= size; ++k) {
      const Q a = result[k], b = result[n - k], difference = 0.5 * (a - b);
      x.set(2 * k - 1, Q{-difference.im, difference.re});
      sum = sum + 0.5 * (a + b);
      if (2 * k < size) x.set(2 * k, sum);
    }
  });
}

void LocalLines::apply(const std::vector<double*>& rows, Index inner, Index groups, Index stride) {
  const Index lines = inner * groups;
  in_batches(0, (lines + 7) / 8, [&](auto kind, Index eighth) {
    using Q = decltype(kind);
    const LaneArray<Q> tile{tile_.data};
    const Index count = std::min(LaneArray<Q>::doubles, lines - 8 * eighth);
    std::array<Index, widest> offsets{};
    for (Index i = 0; i < count; ++i) {
      const Index line = 8 * eighth + i;
      offsets[i] = line / inner * stride + line % inner;
    }
    move_lines<Q, false>(rows, offsets, count, inner, tile);
    transform<Q>();
    move_lines<Q, true>(rows, offsets, count, inner, tile);
  });
}

}  // namespace toepfun
