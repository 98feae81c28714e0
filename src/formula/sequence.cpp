// Entries are computed in double precision, a block at a time, and again in ball arithmetic where
// their error bound is too large. Balls cost microseconds an entry, so a long run of such entries
// is interpolated, unless the formula could have a narrow feature between the nodes.
#include "formula/sequence.hpp"

#include <algorithm>
#include <array>

#include "formula/operations.hpp"
#include "formula/parity.hpp"
#include "formula/precise.hpp"

namespace toepfun {
namespace {

constexpr Index shortest_block = 16, longest_block = 8192;
constexpr int nodes = 16;
constexpr Index shortest_interpolation = 32;

// The length of the block that holds k: a power of two that divides the block's first index. It is
// small enough relative to k that a power of k varies little within the block.
Index block_length(Index k) {
  Index length = shortest_block;
  while (length < longest_block && 8 * length <= k) length *= 2;
  return length;
}

double scale_of(const Expression& a, Index n) {
  std::vector<double> points;
  for (Index k = 0; k < n; k += 1 + k / 4) {
    points.insert(points.end(), {static_cast<double>(k), static_cast<double>(-k)});
  }
  return envelope_of(estimates(a, points, Arguments::excused));
}

// Every second entry of a block, so that a factor (-1)^k is constant.
struct AlternateEntries {
  Index first, count;

  Index operator[](Index j) const { return first + 2 * j; }
};

// exp(rate j) times the polynomial through the integers nearest to Chebyshev's points on
// [0, count - 1].
struct EntryInterpolant {
  std::array<Index, nodes> x{};
  std::array<double, nodes> weight{};
  std::array<Complex, nodes> y;
  double rate = 0;

  explicit EntryInterpolant(Index count) {
    for (Index i = 0; i < nodes; ++i) {
      const double share = (1 - std::cos(pi * static_cast<double>(i) / (nodes - 1))) / 2;
      x[i] = std::clamp<Index>(std::llround(share * static_cast<double>(count - 1)), i,
                               count - nodes + i);
    }
    for (int i = 0; i < nodes; ++i) {
      weight[i] = 1;
      for (int j = 0; j < nodes; ++j) weight[i] /= j == i ? 1 : static_cast<double>(x[i] - x[j]);
    }
  }

  double trend(Index j) const { return rate == 0 ? 1 : std::exp(rate * static_cast<double>(j)); }

  // The rate is rounded to single precision, so that its multiples are exact.
  void take_out_trend() {
    const double growth = std::log(std::abs(y.back()) / std::abs(y.front()));
    if (!(std::abs(growth) > 1 && std::abs(growth) < 600)) return;
    rate = static_cast<float>(growth / static_cast<double>(x.back()));
    for (int i = 0; i < nodes; ++i) y[i] /= trend(x[i]);
  }

  Complex polynomial(Index j) const {
    Complex above = 0;
    double below = 0;
    for (int i = 0; i < nodes; ++i) {
      if (j == x[i]) return y[i];
      const double share = weight[i] / static_cast<double>(j - x[i]);
      above += share * (y[i] - y[nodes / 2]);
      below += share;
    }
    return y[nodes / 2] + above / below;
  }
};

// Computes the first column (sign 1) or the first row (sign -1), a block at a time.
class ColumnOrRow {
 public:
  ColumnOrRow(const Expression& a, int sign, double scale) : a_(a), sign_(sign), scale_(scale) {}

  const std::vector<Estimate>& values() const { return values_; }
  std::vector<Estimate> rough(Arguments rounding) const { return estimates(a_, k_, rounding); }

  // False if it has stopped at an entry that is not finite.
  bool compute(Index first, Index count) {
    k_.resize(count);
    for (Index j = 0; j < count; ++j) k_[j] = static_cast<double>(sign_ * (first + j));
    // If the last block needed ball arithmetic, this one probably does too.
    const bool watched = refining_;
    values_ = watched ? evaluate_with_turns() : rough(Arguments::excused);
    set_allowance();
    refining_ = std::any_of(values_.begin(), values_.end(), [&](auto& e) { return is_poor(e); });
    if (!refining_) return true;
    if (!watched) evaluate_with_turns();
    const bool even = refine({0, (count + 1) / 2}), odd = refine({1, count / 2});
    set_allowance();
    return even && odd;
  }

  bool lacks_digits(const Estimate& e) const { return e.error > 1000 * allowed_; }

 private:
  // Sets the error allowed in this block. An entry that is exp(-x) times the largest may lose x
  // units in the last place, which is harmless.
  void set_allowance() {
    const double envelope = envelope_of(values_);
    const double decay = envelope > 0 ? std::clamp(std::log(scale_ / envelope), 0.0, 80.0) : 0;
    allowed_ = 8 * epsilon * (4 + decay) * envelope + epsilon * epsilon * scale_ +
               (scale_ > 0 ? tiny : 1e20 * tiny);
  }

  bool is_poor(const Estimate& e) const { return !e.is_within(allowed_); }

  // Evaluates the block, and marks in turns_ where a subexpression has a local extremum or a
  // piecewise constant operation jumps. A narrow feature can only occur at such a place.
  std::vector<Estimate> evaluate_with_turns() {
    turns_.assign(k_.size(), false);
    const auto observer = [&](const Expression::Step& step, const std::vector<Estimate>& v) {
      const bool decision = step.operation && is_decision(*step.operation);
      for (std::size_t parity = 0; parity < 2; ++parity) {
        double last = 0, last_error = infinity, direction = 0;
        for (std::size_t j = parity; j < v.size(); j += 2) {
          const double height = v[j].value.real() + 0.7 * v[j].value.imag(), rise = height - last;
          if (!std::isfinite(height + v[j].error)) continue;
          if (std::abs(rise) > last_error + v[j].error) {
            if (decision || rise * direction < 0) turns_[j] = true;
            direction = rise > 0 ? 1 : -1;
          } else if (last_error < infinity) {
            continue;
          }
          last = height;
          last_error = v[j].error;
        }
      }
    };
    return estimates(a_, k_, Arguments::excused, observer);
  }

  double negligible() const { return epsilon * epsilon * epsilon * scale_; }

  Estimate precise(Index j) const {
    return refined(a_.written(), {{k_[j]}}, values_[j], negligible());
  }

  // Replaces the run by its interpolant, if that agrees with three further values in ball
  // arithmetic and with every value in double precision. Otherwise returns false.
  bool interpolate(AlternateEntries run) {
    EntryInterpolant p(run.count);
    double floor = tiny;
    for (int i = 0; i < nodes; ++i) {
      const Estimate e = precise(run[p.x[i]]);
      if (!e.is_within(epsilon * size_of_value(e.value) + negligible() + tiny)) return false;
      p.y[i] = e.value;
      if (e.value == 0.0) floor = std::max(floor, e.error);
    }
    const bool zero = p.y == decltype(p.y){};
    if (!zero && std::count(p.y.begin(), p.y.end(), 0.0) > 0) return false;
    p.take_out_trend();
    double least = infinity;
    for (const Complex y : p.y) least = std::min(least, size_of_value(y));
    const auto interpolated = [&](Index j) {
      const double trend = p.trend(j);
      return Estimate{zero ? 0 : trend * p.polynomial(j), 8 * epsilon * least * trend + floor};
    };
    for (const int i : {4, 7, 10}) {
      const Index j = (p.x[i] + p.x[i + 1]) / 2;
      const Estimate e = interpolated(j);
      if (!(size_of_value(e.value - precise(run[j]).value) <= e.error)) return false;
    }
    std::vector<Estimate> found(run.count);
    for (Index j = 0; j < run.count; ++j) {
      const Estimate& e = values_[run[j]];
      found[j] = interpolated(j);
      const double slack = 4 * e.error + 1e-9 * size_of_value(e.value) + found[j].error;
      if (size_of_value(found[j].value - e.value) > slack) return false;
    }
    for (Index j = 0; j < run.count; ++j) values_[run[j]] = found[j];
    return true;
  }

  bool refine(AlternateEntries whole) {
    for (std::vector<AlternateEntries> pending = {whole}; !pending.empty();) {
      const AlternateEntries run = pending.back();
      pending.pop_back();
      Index poor = 0;
      bool turns = false;
      for (Index j = 0; j < run.count; ++j) {
        poor += is_poor(values_[run[j]]) ? 1 : 0;
        turns = turns || turns_[run[j]];
      }
      if (poor >= shortest_interpolation) {
        if (!turns && interpolate(run)) continue;
        pending.push_back({run[run.count / 2], run.count - run.count / 2});
        pending.push_back({run.first, run.count / 2});
        continue;
      }
      for (Index j = 0; j < run.count; ++j) {
        Estimate& e = values_[run[j]];
        if (is_poor(e)) e = precise(run[j]);
        if (!is_finite(e.value)) return false;
      }
    }
    return true;
  }

  const Expression& a_;
  int sign_;
  double scale_;  // about the largest entry, or 0 if double precision cannot tell
  std::vector<double> k_;
  std::vector<Estimate> values_;
  std::vector<bool> turns_;
  double allowed_ = 0;
  bool refining_ = false;
};

bool are_conjugate(const ColumnOrRow& column, const ColumnOrRow& row) {
  std::vector<Estimate> below, above;
  for (std::size_t j = 0; j < column.values().size(); ++j) {
    const Estimate &c = column.values()[j], &r = row.values()[j];
    const double excess = size_of_value(c.value - std::conj(r.value)) - c.error - r.error -
                          epsilon * size_of_value(c.value);
    if (excess <= 0) continue;
    // The two sides may have rounded an angle differently.
    if (below.empty()) {
      below = column.rough(Arguments::counted);
      above = row.rough(Arguments::counted);
    }
    const auto share = [](const Estimate& rough, const Estimate& kept) {
      return rough.value == kept.value && rough.error < infinity ? rough.error : 0;
    };
    if (!(excess <= share(below[j], c) + share(above[j], r))) return false;
  }
  return true;
}

}  // namespace

SequenceFindings tabulate(const Expression& a, Index n, Index first, Index count, Complex* column,
                          Complex* row) {
  SequenceFindings findings;
  const double scale = scale_of(a, n);
  ColumnOrRow below(a, 1, scale), mirrored(a, -1, scale);
  const bool even = is_plainly_even(a);
  const ColumnOrRow& above = even ? below : mirrored;
  bool finite = true;
  Index k = first;
  while (k < first + count && finite) {
    const Index length = block_length(k), start = k - k % length;
    const Index end = std::min(start + length, first + count);
    finite = below.compute(start, std::min(length, n - start));
    if (!even) finite = mirrored.compute(start, std::min(length, n - start)) && finite;
    for (const int sign : {1, -1}) {
      const ColumnOrRow& side = sign > 0 ? below : above;
      for (Index j = k; j < end; ++j) {
        const Estimate& e = side.values()[j - start];
        (sign > 0 ? column : row)[j - first] = e.value;
        if (!side.lacks_digits(e) || e.error <= findings.worst.error) continue;
        findings.worst = e;
        findings.worst_k = sign * j;
      }
    }
    findings.hermitian = findings.hermitian && finite && are_conjugate(below, above);
    k = end;
  }
  for (; k < first + count; ++k) column[k - first] = row[k - first] = infinity;
  return findings;
}

}  // namespace toepfun
