#include "core/ghosts.hpp"

namespace toepfun {
namespace {

// The rows `some` of an array that holds the rows `all`.
Span rows_in(const double* array, Range all, Range some, Index width) {
  return {const_cast<double*>(array) + (some.first - all.first) * width, some.size() * width, true};
}

}  // namespace

GhostedRange::GhostedRange(Layout layout, Range wanted)
    : layout_(std::move(layout)), wanted_(layout_.ranks()) {
  check_mpi(MPI_Allgather(&wanted, 2, MPI_INT64_T, wanted_.data(), 2, MPI_INT64_T, layout_.comm()));
}

void GhostedRange::fetch(const double* own, double* ghosted, Index width) const {
  const Range mine = layout_.rows(), copied = wanted_[layout_.rank()];
  Transfers transfers(layout_);
  for (int peer = 0; peer < layout_.ranks(); ++peer) {
    if (peer == layout_.rank()) continue;
    const Range in = overlap(layout_.rows(peer), copied), out = overlap(mine, wanted_[peer]);
    if (in.size() > 0) transfers.receive(rows_in(ghosted, copied, in, width), peer);
    if (out.size() > 0) transfers.send(rows_in(own, mine, out, width), peer);
  }
  if (const Range both = overlap(mine, copied); both.size() > 0) {
    copy(rows_in(own, mine, both, width), rows_in(ghosted, copied, both, width));
  }
  transfers.wait();
}

void GhostedRange::add_back(const double* ghosted, double* own, Index width) const {
  const Range mine = layout_.rows(), copied = wanted_[layout_.rank()];
  std::vector<std::pair<Range, LocalVector>> received;
  Transfers transfers(layout_);
  for (int peer = 0; peer < layout_.ranks(); ++peer) {
    if (peer == layout_.rank()) continue;
    const Range out = overlap(layout_.rows(peer), copied), in = overlap(mine, wanted_[peer]);
    if (in.size() > 0) {
      transfers.receive(received.emplace_back(in, LocalVector(in.size() * width, true)).second,
                        peer);
    }
    if (out.size() > 0) transfers.send(rows_in(ghosted, copied, out, width), peer);
  }
  if (const Range both = overlap(mine, copied); both.size() > 0) {
    add_scaled(rows_in(own, mine, both, width), 1, rows_in(ghosted, copied, both, width));
  }
  transfers.wait();
  for (const auto& [rows, values] : received)
    add_scaled(rows_in(own, mine, rows, width), 1, values);
}

}  // namespace toepfun
