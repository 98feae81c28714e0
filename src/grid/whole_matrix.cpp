// A GridOperator's entries as a dense matrix.
#include <algorithm>

#include "core/parallel.hpp"
#include "formula/estimate.hpp"
#include "grid/balancing.hpp"
#include "grid/definition.hpp"
#include "grid/from_parts.hpp"
#include "grid/grid_operator.hpp"
#include "grid/lags.hpp"
#include "grid/parts.hpp"

namespace toepfun {
namespace {

struct KeptUnknown {
  Sides cell;
  Index p;
  Complex d, l, r;  // entries of D, L and R
};

// Collective. Gives every rank the unknowns that the mask keeps, in the order of the rows.
std::vector<KeptUnknown> kept_unknowns(const GridEntries& A, const BoxMap& map, Index count) {
  LocalVector box(A.box.local_size(), true);
  const LocalVector places(map.rows().local_size(), true), rows(places.size, false);
  set_zero(box);
  for (const Range run : A.kept) {
    for (Index i = run.first; i < run.end; ++i)
      box.data[i] = static_cast<double>(A.box.rows().first + i + 1);
  }
  map.to_rows(box, places);
  const Layout compact(A.box.comm(),
                       places.size - std::count(places.data, places.data + places.size, 0.0));
  const auto gathered = [&](const LocalVector* values, Complex absent) {
    if (!values) return std::vector<Complex>(count, absent);
    map.to_rows(*values, rows);
    Index end = 0;
    for (Index i = 0; i < rows.size; ++i) {
      if (places.data[i] != 0) rows.set(end++, rows[i]);
    }
    return leading_rows(compact, rows.part(0, end), count);
  };
  const auto place = gathered(&box, 0), D = gathered(A.diagonal.get(), 0),
             L = gathered(A.left.get(), 1), R = gathered(A.right.get(), 1);
  const Shape& shape = A.a.shape;
  std::vector<KeptUnknown> unknowns;
  for (Index i = 0; i < count; ++i) {
    Index rest = static_cast<Index>(place[i].real()) - 1;
    unknowns.push_back({{}, rest % shape.block, D[i], L[i], R[i]});
    rest /= shape.block;
    for (int l = shape.levels() - 1; l >= 0; rest /= shape.sides[l--]) {
      unknowns.back().cell[l] = rest % shape.sides[l];
    }
  }
  return unknowns;
}

// The columns of T on the kept unknowns, for rank 0. All lags between them are fetched at once,
// unless the unknowns lie so far apart that those are more than the entries.
class KeptColumns {
 public:
  KeptColumns(const Coefficients& a, const std::vector<KeptUnknown>& kept) : a_(a), kept_(kept) {
    Sides corner{}, sides{};
    for (int l = 0; l < most_levels; ++l) {
      const auto [low, high] =
          std::minmax_element(kept.begin(), kept.end(),
                              [l](const auto& x, const auto& y) { return x.cell[l] < y.cell[l]; });
      corner[l] = low->cell[l] - high->cell[l];
      sides[l] = 1 - 2 * corner[l];
    }
    const Index P = a.shape.block;
    if (sides[0] * sides[1] * sides[2] * P * P > 4 * static_cast<Index>(kept.size() * kept.size()))
      return;
    box_ = coefficients_on(a, std::vector<Sides>(is_first_ ? 1 : 0, corner), sides);
    for (const KeptUnknown& each : kept) {
      places_.push_back(((each.cell[0] * sides[1] + each.cell[1]) * sides[2] + each.cell[2]) * P *
                        P);
    }
  }

  // Collective.
  void read(Index k, Span column) const {
    const Index P = a_.shape.block;
    if (!places_.empty()) {
      const Index centre = box_.size / (P * P) / 2 * P * P - places_[k] + kept_[k].p;
      for (Index j = 0; j < column.size; ++j)
        column.set(j, box_[centre + places_[j] + kept_[j].p * P]);
      return;
    }
    std::vector<Sides> lags(column.size);
    for (Index j = 0; j < column.size; ++j) {
      for (int l = 0; l < most_levels; ++l) lags[j][l] = kept_[j].cell[l] - kept_[k].cell[l];
    }
    const LocalVector blocks = coefficients_on(a_, lags);
    for (Index j = 0; j < column.size; ++j)
      column.set(j, blocks[(j * P + kept_[j].p) * P + kept_[k].p]);
  }

 private:
  const Coefficients& a_;
  const std::vector<KeptUnknown>& kept_;
  bool is_first_ = a_.layout.rank() == 0;
  LocalVector box_;
  std::vector<Index> places_;  // of the cells in the box
};

}  // namespace

WholeMatrix GridOperator::whole_matrix(bool balanced) {
  const GridEntries& A = *entries_;
  std::vector<KeptUnknown> kept = kept_unknowns(A, *map_, unknowns_);
  for (KeptUnknown& each : kept) {
    const double w = geometric_mean(each.l, each.r);
    if (balanced)
      std::tie(each.l, each.r) = std::pair(with_modulus(each.l, w), with_modulus(each.r, w));
  }
  // A sum of even and odd parts loses a tiny entry beside a large mirror image.
  const bool rough = A.integrated || !(is_even(A.a) || is_symmetric(A.a) || A.hermitian);

  WholeMatrix whole{layout().rank() == 0 ? unknowns_ : 0};
  const Index n = whole.order;
  collectively(comm(), [&] { whole.M = LocalVector(n * n, A.real); });
  const KeptColumns T(A.a, kept);
  double norm = 0;
  for (Index k = 0; k < unknowns_; ++k) {
    const Span column = whole.M.part(k * n, n);
    T.read(k, column);
    double sum = 0;
    for (Index j = 0; j < n && rough; ++j) sum += size_of_value(column[j]);
    norm = std::max(norm, sum);
    for (Index j = 0; j < n && (A.left || A.right); ++j)
      column.set(j, kept[j].l * column[j] * kept[k].r);
    if (n > 0) column.set(k, A.hermitian ? (column[k] + kept[k].d).real() : column[k] + kept[k].d);
  }
  for (const KeptUnknown& each : kept) whole.rough.push_back(std::abs(each.l) * std::sqrt(norm));
  return whole;
}

}  // namespace toepfun
