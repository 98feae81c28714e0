// The products with a stage and with its transpose.
#include "whitening/stage.hpp"

#include "convolution/simd.hpp"

namespace toepfun {
namespace {

// One row's terms, for all the targets of a run and all lanes. These lie side by side.
struct Terms {
  const Index* offsets;
  const std::uint16_t* columns;
  const double* weights;
  Index count, lanes;

  Index place(Index k) const { return offsets[columns[k]] * lanes; }
};

// `Count` vectors of z.
template <Index Count>
INLINED void sum_terms(const Terms& t, const double* y, double* z) {
  std::array<Lanes, Count> sums{};
  for (Index k = 0; k < t.count; ++k) {
    const double* from = y + t.place(k);
#pragma GCC unroll 8
    for (Index r = 0; r < Count; ++r) sums[r] += t.weights[k] * load_lanes(from + 4 * r);
  }
#pragma GCC unroll 8
  for (Index r = 0; r < Count; ++r) store_lanes(z + 4 * r, sums[r]);
}

INLINED void multiply_run(const Terms& t, Index size, const double* y, double* z) {
  Index i = 0;
  for (; i + 32 <= size; i += 32) sum_terms<8>(t, y + i, z + i);
  for (; i + 8 <= size; i += 8) sum_terms<2>(t, y + i, z + i);
  for (; i + 4 <= size; i += 4) sum_terms<1>(t, y + i, z + i);
  if (i == size) return;
  // Values that do not fill a vector take a whole one, which costs no more than a single value.
  Lanes even{}, odd{};
  Index k = 0;
  for (; k + 2 <= t.count; k += 2) {
    even += t.weights[k] * load_lanes(y + i + t.place(k));
    odd += t.weights[k + 1] * load_lanes(y + i + t.place(k + 1));
  }
  if (k < t.count) even += t.weights[k] * load_lanes(y + i + t.place(k));
  for (Index lane = 0; i + lane < size; ++lane) z[i + lane] = even[lane] + odd[lane];
}

template <Index Count>
INLINED void spread_terms(const Terms& t, const double* z, double* y) {
  std::array<Lanes, Count> values;
#pragma GCC unroll 8
  for (Index r = 0; r < Count; ++r) values[r] = load_lanes(z + 4 * r);
  for (Index k = 0; k < t.count; ++k) {
    double* to = y + t.place(k);
    const double weight = t.weights[k];
#pragma GCC unroll 8
    for (Index r = 0; r < Count; ++r) {
      store_lanes(to + 4 * r, load_lanes(to + 4 * r) + weight * values[r]);
    }
  }
}

// A long run is spread a stretch at a time. Terms whose places lie within `reach` doubles of each
// other are summed before they are stored, from a copy of z with zeros at both ends. Returns how
// much of the run that has covered.
INLINED Index spread_long_run(const Terms& t, Index size, const double* z, double* y) {
  constexpr Index stretch = 512, reach = 16, block = 16;
  alignas(32) std::array<double, stretch + 2 * reach + block> padded;
  Index done = 0;
  for (Index count = 0; size - done >= 4 * block; done += count) {
    count = std::min(stretch, (size - done) / block * block);
    std::fill_n(padded.begin(), reach, 0.0);
    std::fill_n(std::copy_n(z + done, count, padded.begin() + reach), reach + block, 0.0);
    for (Index first = 0, end = 1; first < t.count; first = end++) {
      const Index origin = t.place(first);
      std::array<const double*, reach + 1> from{padded.data() + reach};
      Index shift = 0;
      for (; end < t.count && t.place(end) > origin + shift && t.place(end) <= origin + reach;
           ++end) {
        shift = t.place(end) - origin;
        from[end - first] = from[0] - shift;
      }
      double* to = y + done + origin;
      for (Index i = 0; i < count + shift; i += block) {
        std::array<Lanes, block / 4> sums;
#pragma GCC unroll 4
        for (Index r = 0; r < block / 4; ++r) sums[r] = load_lanes(to + i + 4 * r);
        for (Index k = first; k < end; ++k) {
#pragma GCC unroll 4
          for (Index r = 0; r < block / 4; ++r)
            sums[r] += t.weights[k] * load_lanes(from[k - first] + i + 4 * r);
        }
#pragma GCC unroll 4
        for (Index r = 0; r < block / 4; ++r) store_lanes(to + i + 4 * r, sums[r]);
      }
    }
  }
  return done;
}

INLINED void spread_run(const Terms& t, Index size, const double* z, double* y) {
  Index i = size >= 64 ? spread_long_run(t, size, z, y) : 0;
  for (; i + 8 <= size; i += 8) spread_terms<2>(t, z + i, y + i);
  for (; i + 4 <= size; i += 4) spread_terms<1>(t, z + i, y + i);
  for (; i < size; ++i) {
    const double value = z[i];
    for (Index k = 0; k < t.count; ++k) y[i + t.place(k)] += t.weights[k] * value;
  }
}

// Calls work(lanes), with a compile-time constant for the usual numbers.
template <class Work>
void with_lanes(Index lanes, const Work& work) {
  if (lanes == 1) return vectorised([work] { work(std::integral_constant<Index, 1>()); });
  if (lanes == 4) return vectorised([work] { work(std::integral_constant<Index, 4>()); });
  vectorised([work, lanes] { work(lanes); });
}

}  // namespace

StageValues WhiteningStage::coarse_in(double* paired, Index lanes) const {
  return {paired + own_.first * lanes, 2 * cells_ * lanes};
}

void WhiteningStage::apply(StageValues fine, Index lane_count, double* z, double* paired,
                           double* work) const {
  const Index plane = fine_counts_[1] * fine_counts_[2] * lane_count;
  for (Index p = 0; p < components_; ++p) {
    ghosts_->fetch(fine.data + p * fine.stride, work + p * fine_cells_ * lane_count, plane);
  }
  with_lanes(lane_count, [this, z, paired, work](auto lanes) {
    for (Index p = 0; p < components_; ++p) {
      for_each_line([&](Index first, Index first_even, Index step, Index count) {
        const double* even = work + (p * fine_cells_ + first_even) * lanes;
        double* coarse = paired + (2 * p * cells_ + first) * lanes;
        const Index to_odd = odd_step_ * lanes, to_target = cells_ * lanes;
        const PairCode* codes = codes_.data() + first;
        for (Index i = 0; i < count; ++i, even += step * lanes, coarse += lanes) {
          const PairCode code = codes[i];
          for (Index lane = 0; lane < lanes; ++lane) {
            const double e = code & (coarse_has_even | target_is_even) ? even[lane] : 0;
            const double o = code & (coarse_has_odd | target_is_odd) ? even[to_odd + lane] : 0;
            coarse[lane] = (code & coarse_has_even ? e : 0) + (code & coarse_has_odd ? o : 0);
            coarse[to_target + lane] = code & target_is_even ? e : o;
          }
        }
      });
    }
    double* out = z;
    for (const Run& run : runs_) {
      for (Index p = 0; p < components_; ++p, out += run.length * lanes) {
        const Terms terms{offsets_.data(), run.columns, run.weights + p * run.terms, run.terms,
                          lanes};
        multiply_run(terms, run.length * lanes, paired + run.cell * lanes, out);
      }
    }
  });
}

void WhiteningStage::apply_transpose(const double* z, Index lane_count, double* paired,
                                     double* work) const {
  const bool all_paired = fine_counts_[level_] % 2 == 0;
  if (!all_paired) std::fill_n(work, fine_cells_ * components_ * lane_count, 0.0);
  with_lanes(lane_count, [this, z, paired, work, all_paired](auto lanes) {
    const double* in = z;
    for (const Run& run : runs_) {
      for (Index p = 0; p < components_; ++p, in += run.length * lanes) {
        const Terms terms{offsets_.data(), run.columns, run.weights + p * run.terms, run.terms,
                          lanes};
        spread_run(terms, run.length * lanes, in, paired + run.cell * lanes);
      }
    }
    for (Index p = 0; p < components_; ++p) {
      for_each_line([&](Index first, Index first_even, Index step, Index count) {
        double* even = work + (p * fine_cells_ + first_even) * lanes;
        const double* coarse = paired + (2 * p * cells_ + first) * lanes;
        const Index to_odd = odd_step_ * lanes, to_target = cells_ * lanes;
        const PairCode* codes = codes_.data() + first;
        for (Index i = 0; i < count; ++i, even += step * lanes, coarse += lanes) {
          const PairCode code = codes[i];
          for (Index lane = 0; lane < lanes; ++lane) {
            const double c = coarse[lane], t = coarse[to_target + lane];
            even[lane] = (code & coarse_has_even ? c : 0) + (code & target_is_even ? t : 0);
            if (!all_paired && (code & (coarse_has_odd | target_is_odd)) == 0) continue;
            even[to_odd + lane] = (code & coarse_has_odd ? c : 0) + (code & target_is_odd ? t : 0);
          }
        }
      });
    }
  });
}

void WhiteningStage::add_fine(const double* work, Index lanes, StageValues fine) const {
  const Index plane = fine_counts_[1] * fine_counts_[2] * lanes;
  for (Index p = 0; p < components_; ++p) {
    ghosts_->add_back(work + p * fine_cells_ * lanes, fine.data + p * fine.stride, plane);
  }
}

void WhiteningStage::for_each_row(const std::function<void(const Sides&, Index)>& visit) const {
  const Index plane = counts_[1] * counts_[2];
  for (const Run& run : runs_) {
    for (Index p = 0; p < components_; ++p) {
      for (Index cell = run.cell; cell < run.cell + run.length; ++cell) {
        visit({first_plane_ + cell / plane, cell % plane / counts_[2], cell % counts_[2]}, p);
      }
    }
  }
}

}  // namespace toepfun
