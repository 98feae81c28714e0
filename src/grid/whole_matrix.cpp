// A GridOperator's entries as a dense matrix.
#include <algorithm>

#include "core/parallel.hpp"
#include "formula/estimate.hpp"
#include "grid/balancing.hpp"
#include "grid/definition.hpp"
#include "grid/from_parts.hpp"
#include "grid/grid_operator.hpp"
#include "grid/one_level.hpp"
#include "grid/parts.hpp"

namespace toepfun {
namespace {

struct KeptUnknown {
  Sides cell;
  Index p;
  Complex d, l, r;  // entries of D, L and R, with l and r rescaled to equal moduli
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
    const double w = geometric_mean(L[i], R[i]);
    unknowns.push_back(
        {{}, rest % shape.block, D[i], with_modulus(L[i], w), with_modulus(R[i], w)});
    rest /= shape.block;
    for (int l = shape.levels() - 1; l >= 0; rest /= shape.sides[l--]) {
      unknowns.back().cell[l] = rest % shape.sides[l];
    }
  }
  return unknowns;
}

// The entry of T that joins two unknowns, from the parts for their p and q. It is 0 unless its lag
// lies in this rank's slab.
Complex entry_in_slab(const std::vector<Coefficients::Part>& parts, const Tile& slab,
                      const Sides& row, const Sides& column) {
  Index place = 0;
  unsigned negative = 0;
  for (int l = 0; l < most_levels; ++l) {
    const Index k = row[l] - column[l], i = std::abs(k) - slab[l].first;
    if (i < 0 || i >= slab[l].size()) return 0;
    place = place * slab[l].size() + i;
    negative |= k < 0 ? 1U << l : 0;
  }
  Complex sum = 0;
  for (const auto& part : parts) sum += factor_in(part, negative) * (*part.values)[place];
  return sum;
}

}  // namespace

WholeMatrix GridOperator::whole_matrix() {
  const GridEntries& A = *entries_;
  const Index P = A.a.shape.block;
  const std::vector<KeptUnknown> kept = kept_unknowns(A, *map_, unknowns_);
  const Tile slab = own_cells(comm(), A.a.lags);
  std::vector<std::vector<Coefficients::Part>> parts(P * P);
  for (const Coefficients::Part& part : A.a.parts) parts[part.p * P + part.q].push_back(part);
  // A sum of even and odd parts loses a tiny entry beside a large mirror image.
  const bool rough = A.integrated || !(is_even(A.a) || is_symmetric(A.a) || A.hermitian);

  WholeMatrix whole;
  collectively(comm(), [&] { whole.M = DenseMatrix(layout().rank() == 0 ? unknowns_ : 0); });
  std::vector<Complex> column(unknowns_);
  double norm = 0;
  for (Index k = 0; k < unknowns_; ++k) {
    for (Index j = 0; j < unknowns_; ++j) {
      column[j] = entry_in_slab(parts[kept[j].p * P + kept[k].p], slab, kept[j].cell, kept[k].cell);
    }
    reduce_in_place(comm(), column.data(), static_cast<int>(unknowns_), MPI_SUM);
    double sum = 0;
    for (Index j = 0; j < whole.M.order(); ++j) {
      whole.M(j, k) = kept[j].l * column[j] * kept[k].r + (j == k ? kept[k].d : 0);
      sum += size_of_value(column[j]);
    }
    if (rough) norm = std::max(norm, sum);
  }
  for (const KeptUnknown& each : kept) whole.rough.push_back(std::abs(each.l) * std::sqrt(norm));
  return whole;
}

}  // namespace toepfun
