// Step k needs only the rows k to k + l, in the columns k to k + l + u. Each entry carries its
// derivative by a shift s, since tr A^-1 is the derivative of log det (A + s).
#include "direct/band.hpp"

#include <algorithm>

namespace toepfun {
namespace {

long double size_of(long double x) { return std::abs(x); }
long double size_of(LongComplex z) { return std::abs(z.real()) + std::abs(z.imag()); }

template <class T>
class BandElimination {
 public:
  BandElimination(const LongBand& A, bool pivots) : A_(A), pivots_(pivots), rows_(A.lower + 1) {
    for (Index j = 0; j <= A.lower; ++j) rows_[j] = row_of(j);
  }

  // Without pivoting, returns nothing as soon as a pivot shows that A is not definite.
  std::optional<BandDeterminant> run(const Poll& poll) {
    const Row fresh = row_of(A_.lower);
    const int sign = std::real(rows_[0][0].value) < 0 ? -1 : 1;
    const Index steps_between_polls =
        1 + (1 << 16) / static_cast<Index>(rows_.size() * fresh.size());
    for (Index k = 0, next_poll = 0; k < A_.n; ++k) {
      if (k == next_poll && poll()) return std::nullopt;
      if (k == next_poll) next_poll += steps_between_polls;
      if (pivots_) choose_pivot();
      const T pivot = rows_[0][0].value;
      if (pivots_ ? !(size_of(pivot) > 0) : !(std::real(pivot) * sign > 0)) return std::nullopt;
      eliminate();
      if (k + A_.lower + 1 < A_.n) {
        std::copy(fresh.begin(), fresh.end(), rows_.back().begin());
      } else {
        rows_.pop_back();
      }
    }
    return BandDeterminant{std::log(LongComplex(product_)) + exponent_ * std::log(2.0L),
                           inverse_trace_, pivots_ ? 0 : sign};
  }

 private:
  struct DualNumber {
    T value = 0, slope = 0;
  };
  using Row = std::vector<DualNumber>;

  Row row_of(Index j) const {
    Row row(A_.lower + A_.upper + 1);
    for (Index c = 0; c <= j + A_.upper; ++c) {
      if constexpr (std::is_same_v<T, LongComplex>) {
        row[c].value = A_.a[j - c + A_.upper];
      } else {
        row[c].value = A_.a[j - c + A_.upper].real();
      }
    }
    row[j].slope = 1;
    return row;
  }

  // If A is far from normal, the rows that are not chosen keep shrinking and become nearly
  // parallel. Small rows are therefore scaled up, so that they can be chosen as pivots.
  void choose_pivot() {
    std::size_t best = 0;
    for (std::size_t j = 0; j < rows_.size(); ++j) {
      long double largest = 0;
      for (const DualNumber& entry : rows_[j]) largest = std::max(largest, size_of(entry.value));
      if (largest > 0 && largest < 0.125L) {
        const int exponent = std::ilogb(largest);
        const long double factor = std::scalbn(1.0L, -exponent);
        for (DualNumber& entry : rows_[j]) entry = {entry.value * factor, entry.slope * factor};
        exponent_ += exponent;
      }
      if (size_of(rows_[j][0].value) > size_of(rows_[best][0].value)) best = j;
    }
    if (best == 0) return;
    rows_[0].swap(rows_[best]);
    product_ = -product_;
  }

  // Eliminates the first column and shifts the rows up and left by one, which frees the last row.
  void eliminate() {
    const DualNumber* top = rows_[0].data();
    const T inverse = T(1) / top[0].value;
    inverse_trace_ += top[0].slope * inverse;
    product_ *= top[0].value;
    if (!(size_of(product_) > 1e-100L && size_of(product_) < 1e100L)) {
      const int exponent = std::ilogb(size_of(product_));
      product_ *= std::scalbn(1.0L, -exponent);
      exponent_ += exponent;
    }
    for (std::size_t j = 1; j < rows_.size(); ++j) {
      Row& row = rows_[j];
      const T m = row[0].value * inverse, slope = (row[0].slope - m * top[0].slope) * inverse;
      for (std::size_t c = 1; c < row.size(); ++c) {
        row[c - 1] = {row[c].value - m * top[c].value,
                      row[c].slope - m * top[c].slope - slope * top[c].value};
      }
      row.back() = {};
      row.swap(rows_[j - 1]);
    }
  }

  const LongBand& A_;
  bool pivots_;
  std::vector<Row> rows_;
  T product_ = 1, inverse_trace_ = 0;
  long double exponent_ = 0;
};

template <class T>
std::optional<BandDeterminant> eliminate(const LongBand& A, const Poll& poll) {
  if (A.hermitian) {
    if (auto result = BandElimination<T>(A, false).run(poll)) return result;
  }
  return BandElimination<T>(A, true).run(poll);
}

}  // namespace

std::optional<BandDeterminant> band_determinant(const LongBand& A, const Poll& poll) {
  const bool real =
      std::all_of(A.a.begin(), A.a.end(), [](LongComplex z) { return z.imag() == 0; });
  return real ? eliminate<long double>(A, poll) : eliminate<LongComplex>(A, poll);
}

}  // namespace toepfun
