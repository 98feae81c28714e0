// Sending items of any kind to the ranks that own their rows.
#pragma once

#include <numeric>
#include <vector>

#include "core/layout.hpp"

namespace toepfun {

inline int owner_of(const Layout& layout, Index row) {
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

// Collective. Sends each item to the owner of row_of(item), and returns the items received. Items
// from the same sender keep their order.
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

}  // namespace toepfun
