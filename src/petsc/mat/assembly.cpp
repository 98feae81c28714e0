// The owner of a row combines all MatSetValues() calls for each entry, and summarises its part of
// each diagonal. The owner of the diagonal then compares those parts with each other, and with the
// old value of any entries that were not set.
#include "petsc/mat/assembly.hpp"

#include <algorithm>
#include <map>

#include "core/delivery.hpp"
#include "core/log.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// `count` entries of diagonal k, or increments to them if `added`. The first is `value`, and all
// lie in the rectangle of the complex plane from `low` to `high`.
struct DiagonalPart {
  Index k, count;
  Complex value, low, high;
  bool added;
};

Complex larger_parts(Complex x, Complex y) {
  return {std::max(x.real(), y.real()), std::max(x.imag(), y.imag())};
}

std::vector<DiagonalPart> parts_of(std::vector<SetEntry> set) {
  const auto before = [](const SetEntry& x, const SetEntry& y) {
    return std::pair(x.row, x.column) < std::pair(y.row, y.column);
  };
  if (!std::is_sorted(set.begin(), set.end(), before))
    std::stable_sort(set.begin(), set.end(), before);
  std::map<std::pair<Index, bool>, DiagonalPart> parts;
  for (std::size_t i = 0; i < set.size();) {
    SetEntry entry = set[i];
    for (++i; i < set.size() && !before(entry, set[i]); ++i) {
      entry.value = set[i].added ? entry.value + set[i].value : set[i].value;
      entry.added = entry.added && set[i].added;
    }
    const Index k = entry.row - entry.column;
    const Complex value = to_complex(entry.value);
    const DiagonalPart first{k, 0, value, value, value, entry.added};
    DiagonalPart& part = parts.try_emplace({k, entry.added}, first).first->second;
    ++part.count;
    part.low = -larger_parts(-part.low, -value);
    part.high = larger_parts(part.high, value);
    if (!is_finite(value)) part.value = value;
  }
  std::vector<DiagonalPart> list;
  list.reserve(parts.size());
  for (const auto& part : parts) list.push_back(part.second);
  return list;
}

// The new value a of diagonal k, and the greatest deviation of its entries from a.
struct Diagonal {
  Index k = 0;
  Complex a;
  double deviation = 0;
  bool whole = false;  // whether all its entries were set
};

Diagonal diagonal_from(const std::vector<DiagonalPart>& parts, Complex old, Index n) {
  const auto base = [&](const DiagonalPart& part) { return part.added ? old : 0; };
  const Index k = parts.front().k;
  Index count = 0;
  for (const DiagonalPart& part : parts) count += part.count;
  const bool whole = count == n - std::abs(k);
  const Complex a = whole ? base(parts.front()) + parts.front().value : old;
  Complex farthest = 0;
  for (const DiagonalPart& part : parts) {
    if (!is_finite(part.value))
      throw InputError("the matrix entry a_k at k = " + std::to_string(k) + " is not finite");
    farthest = larger_parts(farthest, base(part) + part.high - a);
    farthest = larger_parts(farthest, a - (base(part) + part.low));
  }
  return {k, a, std::abs(farthest), whole};
}

// Collective. The sum of the deviations bounds the distance from a Toeplitz matrix in norm. It must
// not exceed the rounding error of one product, which grows like the square root of the number of
// terms in a row. Only diagonals that deviate count as terms. `size` is this rank's part of the sum
// of |a_k|.
void require_toeplitz(MPI_Comm comm, const std::vector<Diagonal>& diagonals, double size) {
  Diagonal worst;
  double dropped = 0, terms = 0;
  for (const Diagonal& d : diagonals) {
    dropped += d.deviation;
    if (d.deviation > 0) ++terms;
    if (d.deviation > worst.deviation) worst = d;
  }
  const double roundings = 8 + std::sqrt(global_sum(comm, terms));
  if (global_sum(comm, dropped) <= roundings * epsilon * global_sum(comm, size)) return;
  const double largest = global_max(comm, worst.deviation);
  collectively(comm, [&] {
    if (worst.deviation < largest) return;
    throw InputError(format(
        "the entries of a matrix of type toeplitz are not constant along its diagonal "
        "row - column = %lld, but differ by %.1e: use another -mat_type, which -pc_type circulant "
        "also takes, or compute each entry from its row - column alone",
        static_cast<long long>(worst.k), largest));
  });
}

}  // namespace

void Assembly::flush(const Layout& layout) {
  std::vector<SetEntry> set = std::exchange(entries_, {});
  collectively(layout.comm(), [&] {
    for (const SetEntry& entry : set) {
      if (entry.row < layout.n() && entry.column < layout.n()) continue;
      throw InputError("the entry in row " + std::to_string(entry.row) + " and column " +
                       std::to_string(entry.column) + " lies outside the matrix");
    }
  });
  const Range rows = layout.rows();
  const auto foreign = [&](const SetEntry& e) { return e.row < rows.first || e.row >= rows.end; };
  std::vector<SetEntry> others;
  std::copy_if(set.begin(), set.end(), std::back_inserter(others), foreign);
  set.erase(std::remove_if(set.begin(), set.end(), foreign), set.end());
  others = delivered(layout, others, [](const SetEntry& entry) { return entry.row; });
  set.insert(set.end(), others.begin(), others.end());
  entries_ = std::move(set);
}

Entries Assembly::finish(const Layout& layout, const Entries* before, bool new_diagonals) {
  const LoggedEvent event("ToeplitzEntries");
  flush(layout);
  const std::vector<DiagonalPart> parts =
      delivered(layout, parts_of(std::exchange(entries_, {})),
                [](const DiagonalPart& part) { return std::abs(part.k); });
  LocalVector column(layout.local_size(), false), row(layout.local_size(), false);
  for (Index i = 0; i < column.size; ++i) {
    column.set(i, before ? before->column[i] : 0);
    row.set(i, before ? before->diagonals().above(i) : 0);
  }
  std::map<Index, std::vector<DiagonalPart>> by_diagonal;
  for (const DiagonalPart& part : parts) by_diagonal[part.k].push_back(part);

  std::vector<Diagonal> diagonals;
  collectively(layout.comm(), [&] {
    for (const auto& [k, its_parts] : by_diagonal) {
      const Span side = k < 0 ? row : column;
      const Index i = std::abs(k) - layout.rows().first;
      const Complex a = diagonals.emplace_back(diagonal_from(its_parts, side[i], layout.n())).a;
      if (!new_diagonals && side[i] == 0.0 && a != 0.0 && filled_.count(k) == 0) {
        throw InputError("MAT_NEW_NONZERO_LOCATIONS is off, but the diagonal row - column = " +
                         std::to_string(k) + " is new");
      }
      side.set(i, a);
    }
  });
  double size = 0;
  for (Index i = 0, k = layout.rows().first; i < column.size; ++i, ++k)
    size += std::abs(column[i]) + (k > 0 ? std::abs(row[i]) : 0);
  require_toeplitz(layout.comm(), diagonals, size);
  for (const Diagonal& d : diagonals) {
    if (d.whole) filled_.insert(d.k);
  }
  return entries_from_column_and_row(layout, std::move(column), std::move(row),
                                     "assembled entries");
}

}  // namespace toepfun
