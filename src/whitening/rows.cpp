#include "whitening/rows.hpp"

#include <algorithm>

#include "convolution/simd.hpp"

namespace toepfun {
namespace {

// Four lower triangles, by rows, with their entries interleaved.
struct Triangles {
  double* data;
  double* row(Index i) const { return data + 2 * i * (i + 1); }
};

// U_ij for `Count` rows from i on. `scaled` holds U_jk D_k.
template <Index Count>
INLINED void eliminate(Triangles K, Index i, Index j, const double* scaled, const Lanes& inverse) {
  std::array<Lanes, Count> sums;
#pragma GCC unroll 6
  for (Index r = 0; r < Count; ++r) sums[r] = load_lanes(K.row(i + r) + 4 * j);
  for (Index k = 0; k < j; ++k) {
    const Lanes factor = load_lanes(scaled + 4 * k);
#pragma GCC unroll 6
    for (Index r = 0; r < Count; ++r) sums[r] -= factor * load_lanes(K.row(i + r) + 4 * k);
  }
#pragma GCC unroll 6
  for (Index r = 0; r < Count; ++r) store_lanes(K.row(i + r) + 4 * j, sums[r] * inverse);
}

// Overwrites K with U and D, and saves its diagonal. A pivot that is not positive becomes 1e100, so
// that its variable drops out, and the lane is marked.
void factorise(Triangles K, Index order, double* diagonal, double* scaled, double* failed) {
  vectorised([=] {
    const Lanes huge = Lanes{} + 1e100;
    for (Index j = 0; j < order; ++j) {
      const Lanes own = load_lanes(K.row(j) + 4 * j);
      Lanes pivot = own * (1 + row_jitter);
      for (Index k = 0; k < j; ++k) {
        const Lanes u = load_lanes(K.row(j) + 4 * k), ud = u * load_lanes(K.row(k) + 4 * k);
        store_lanes(scaled + 4 * k, ud);
        pivot -= u * ud;
      }
      const auto positive = pivot > own * (row_jitter / 8) && own > 0;
      store_lanes(failed, positive ? load_lanes(failed) : huge);
      pivot = positive ? pivot : huge;
      store_lanes(diagonal + 4 * j, own);
      store_lanes(K.row(j) + 4 * j, pivot);
      const Lanes inverse = 1 / pivot;
      Index i = j + 1;
      for (; i + 6 <= order; i += 6) eliminate<6>(K, i, j, scaled, inverse);
      for (; i + 2 <= order; i += 2) eliminate<2>(K, i, j, scaled, inverse);
      if (i < order) eliminate<1>(K, i, j, scaled, inverse);
    }
  });
}

// Row `last` of U^-1.
void invert_row(Triangles U, Index order, Index last, double* w) {
  std::fill_n(w, 4 * order, 0.0);
  std::fill_n(w + 4 * last, 4, 1.0);
  vectorised([=] {
    for (Index i = last; i > 0; --i) {
      const Lanes factor = load_lanes(w + 4 * i);
      for (Index k = 0; k < i; ++k) {
        store_lanes(w + 4 * k, load_lanes(w + 4 * k) - factor * load_lanes(U.row(i) + 4 * k));
      }
    }
  });
}

}  // namespace

void RowBatch::add(const std::vector<Variable>& variables, double* weights) {
  targets_.push_back(
      {static_cast<Index>(variables.size()), static_cast<Index>(slots_.size()), weights});
  covariances_.request(variables, slots_);
}

// Writes one lane of K. A smaller matrix goes at the end, after an identity.
void RowBatch::assemble(const Target& target, Index order, double* lane) const {
  const Triangles K{lane};
  const Index P = components_, skipped = order - target.variables * P;
  for (Index i = 0; i < order && skipped > 0; ++i) {
    for (Index j = 0; j < std::min(skipped, i + 1); ++j) K.row(i)[4 * j] = i == j ? 1 : 0;
  }
  const std::int32_t* slot = slots_.data() + target.first_slot;
  const double* values = covariances_.block(0);
  for (Index i = 0; i < target.variables; slot += ++i) {
    for (Index p = 0; p < P; ++p) {
      double* row = K.row(skipped + i * P + p) + 4 * skipped;
      for (Index q = 0; q < P; ++q) {
        const Index end = q <= p ? i + 1 : i;
        for (Index j = 0; j < end; ++j) row[4 * (j * P + q)] = values[slot[j] * P * P + p * P + q];
      }
    }
  }
}

void RowBatch::solve(std::vector<RowSummary>& summaries) {
  covariances_.evaluate();
  Index most = 0;
  for (const Target& target : targets_) most = std::max(most, target.variables * components_);
  const LocalVector matrices(2 * most * (most + 1), true), diagonal(4 * most, true),
      w(4 * most, true);
  const Triangles K{matrices.data};
  for (std::size_t first = 0; first < targets_.size(); first += 4) {
    const auto lanes = static_cast<Index>(std::min<std::size_t>(4, targets_.size() - first));
    const Target* group = targets_.data() + first;
    Index order = 0;
    for (Index lane = 0; lane < lanes; ++lane)
      order = std::max(order, group[lane].variables * components_);
    for (Index lane = 0; lane < 4; ++lane)
      assemble(group[lane < lanes ? lane : 0], order, K.data + lane);
    std::array<double, 4> failed{};
    factorise(K, order, diagonal.data, w.data, failed.data());

    summaries.resize(summaries.size() + lanes);
    for (Index p = 0; p < components_; ++p) {
      const Index last = order - components_ + p;
      invert_row(K, order, last, w.data);
      for (Index lane = 0; lane < lanes; ++lane) {
        RowSummary& summary = summaries[summaries.size() - lanes + lane];
        const Index count = group[lane].variables * components_, skipped = order - count;
        double* row = group[lane].weights + p * count;
        summary.definite = failed[lane] == 0;
        if (!summary.definite) {
          const double own = std::abs(diagonal.data[4 * last + lane]);
          std::fill_n(row, count, 0.0);
          row[last - skipped] = std::isnormal(own) ? 1 / std::sqrt(own) : 1;
          continue;
        }
        const double variance = K.row(last)[4 * last + lane], scale = 1 / std::sqrt(variance);
        summary.log_variance += std::log(variance);
        for (Index i = 0; i < count; ++i) {
          row[i] = scale * w.data[4 * (skipped + i) + lane];
          summary.sensitivity += row[i] * row[i] * diagonal.data[4 * (skipped + i) + lane];
        }
      }
    }
  }
  targets_.clear();
  slots_.clear();
  covariances_.trim();
}

}  // namespace toepfun
