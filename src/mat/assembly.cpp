// The owner of a row folds the calls for each entry into one, and sums up its part of each
// diagonal. The owner of the diagonal then compares those parts with each other, and with what was
// not set.
#include "mat/assembly.hpp"

#include <algorithm>
#include <map>
#include <numeric>

#include "core/log.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

// `count` entries of diagonal k lie within `spread` of `value`, or of a_k + value if `added`.
struct Part {
  Index k, count;
  Complex value;
  double spread;
  bool added;
};

int owner_of(const Layout& layout, Index row) {
  int low = 0, high = layout.ranks() - 1;
  while (low < high) {
    const int middle = (low + high) / 2;
    if (row < layout.rows(middle).end) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

// Collective. Sends each item to the owner of row_of(item). Those of one sender keep their order.
template <class Item, class RowOf>
std::vector<Item> delivered(const Layout& layout, const std::vector<Item>& items, RowOf row_of) {
  std::vector<int> out(layout.ranks()), in(out), out_starts(out.size() + 1), in_starts(out_starts);
  for (const Item& item : items) ++out[owner_of(layout, row_of(item))];
  check_mpi(MPI_Alltoall(out.data(), 1, MPI_INT, in.data(), 1, MPI_INT, layout.comm()));
  std::partial_sum(out.begin(), out.end(), out_starts.begin() + 1);
  std::partial_sum(in.begin(), in.end(), in_starts.begin() + 1);
  std::vector<Item> sent(items.size()), received(in_starts.back());
  std::vector<int> next = out_starts;
  for (const Item& item : items) sent[next[owner_of(layout, row_of(item))]++] = item;
  MPI_Datatype type = MPI_DATATYPE_NULL;
  check_mpi(MPI_Type_contiguous(sizeof(Item), MPI_BYTE, &type));
  check_mpi(MPI_Type_commit(&type));
  check_mpi(MPI_Alltoallv(sent.data(), out.data(), out_starts.data(), type, received.data(),
                          in.data(), in_starts.data(), type, layout.comm()));
  check_mpi(MPI_Type_free(&type));
  return received;
}

std::vector<Part> parts_of(std::vector<SetEntry> set) {
  const auto before = [](const SetEntry& x, const SetEntry& y) {
    return std::pair(x.row, x.column) < std::pair(y.row, y.column);
  };
  if (!std::is_sorted(set.begin(), set.end(), before))
    std::stable_sort(set.begin(), set.end(), before);
  std::map<std::pair<Index, bool>, Part> parts;
  for (std::size_t i = 0; i < set.size();) {
    SetEntry entry = set[i];
    for (++i; i < set.size() && !before(entry, set[i]); ++i) {
      entry.value = set[i].added ? entry.value + set[i].value : set[i].value;
      entry.added = entry.added && set[i].added;
    }
    const Index k = entry.row - entry.column;
    const Complex value = to_complex(entry.value);
    Part& part =
        parts.try_emplace({k, entry.added}, Part{k, 0, value, 0, entry.added}).first->second;
    ++part.count;
    part.spread = std::max(part.spread, std::abs(value - part.value));
    if (!is_finite(value)) part.value = value;
  }
  std::vector<Part> list;
  list.reserve(parts.size());
  for (const auto& part : parts) list.push_back(part.second);
  return list;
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
  const std::vector<Part> parts = delivered(layout, parts_of(std::exchange(entries_, {})),
                                            [](const Part& part) { return std::abs(part.k); });
  Field column(layout.local_size(), false), row(layout.local_size(), false);
  double largest = 0;
  for (Index i = 0; i < column.size; ++i) {
    column.set(i, before ? before->column[i] : 0);
    row.set(i, before ? before->diagonals().above(i) : 0);
    largest = std::max({largest, std::abs(column[i]), std::abs(row[i])});
  }
  std::map<Index, std::vector<Part>> diagonals;
  for (const Part& part : parts) {
    diagonals[part.k].push_back(part);
    largest = std::max(largest, std::abs(part.value));
  }
  // Entries that were computed from the points of a grid agree only to about n roundings.
  const double rounding =
      epsilon * (256 + static_cast<double>(layout.n())) * global_max(layout.comm(), largest);

  collectively(layout.comm(), [&] {
    for (const auto& [k, its_parts] : diagonals) {
      const Span side = k < 0 ? row : column;
      const Index i = std::abs(k) - layout.rows().first;
      const Complex old = side[i];
      const auto value_of = [&](const Part& p) { return p.added ? old + p.value : p.value; };
      Index count = 0;
      for (const Part& part : its_parts) count += part.count;
      const bool whole = count == layout.n() - std::abs(k);
      const Complex a = whole ? value_of(its_parts.front()) : old;
      for (const Part& part : its_parts) {
        if (!is_finite(part.value))
          throw InputError("the matrix entry a_k at k = " + std::to_string(k) + " is not finite");
        if (std::abs(value_of(part) - a) + part.spread <= rounding) continue;
        throw InputError(
            "the entries of a matrix of type toeplitz are not constant along its diagonal "
            "row - column = " +
            std::to_string(k) + ": use another -mat_type, which -pc_type circulant also takes");
      }
      if (!new_diagonals && old == 0.0 && a != 0.0 && filled_.count(k) == 0) {
        throw InputError("MAT_NEW_NONZERO_LOCATIONS is off, but the diagonal row - column = " +
                         std::to_string(k) + " is new");
      }
      if (whole) filled_.insert(k);
      side.set(i, a);
    }
  });
  return entries_from_fields(layout, std::move(column), std::move(row), "assembled entries");
}

}  // namespace toepfun
