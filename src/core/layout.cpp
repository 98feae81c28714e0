#include "core/layout.hpp"

#include <algorithm>
#include <numeric>

#include "core/parallel.hpp"

namespace toepfun {
namespace {

// MPI counts are ints.
constexpr Index longest_message = Index{1} << 28;

Index local_size_of(Vec v) {
  PetscInt size = 0;
  check(VecGetLocalSize(v, &size));
  return size;
}

}  // namespace

Layout::Shared::~Shared() {
  if (comm != MPI_COMM_NULL) (void)PetscCommDestroy(&comm);
}

Layout::Layout(MPI_Comm comm, Index local_size) {
  auto shared = std::make_shared<Shared>();
  check(PetscCommDuplicate(comm, &shared->comm, &shared->tag));
  shared->rank = rank_of(comm);
  shared->starts.assign(size_of(comm) + 1, 0);
  check_mpi(MPI_Allgather(&local_size, 1, MPI_INT64_T, shared->starts.data() + 1, 1, MPI_INT64_T,
                          shared->comm));
  std::partial_sum(shared->starts.begin(), shared->starts.end(), shared->starts.begin());
  shared_ = shared;
}

Layout::Layout(Vec v) : Layout(comm_of(v), local_size_of(v)) {}

void require_layout(const Layout& layout, Vec v) {
  if (on_any(layout.comm(), local_size_of(v) != layout.local_size())) {
    throw InputError("a vector differs from the matrix in its length or its distribution");
  }
}

void Transfers::send(Span values, int to) {
  const Index total = values.size * values.width();
  for (Index done = 0; done < total; done += longest_message) {
    const int count = static_cast<int>(std::min(longest_message, total - done));
    requests_.push_back(MPI_REQUEST_NULL);
    check_mpi(MPI_Isend(values.data + done, count, MPI_DOUBLE, to, tag_, comm_, &requests_.back()));
  }
}

void Transfers::receive(Span values, int from) {
  const Index total = values.size * values.width();
  for (Index done = 0; done < total; done += longest_message) {
    const int count = static_cast<int>(std::min(longest_message, total - done));
    requests_.push_back(MPI_REQUEST_NULL);
    check_mpi(
        MPI_Irecv(values.data + done, count, MPI_DOUBLE, from, tag_, comm_, &requests_.back()));
  }
}

void Transfers::wait() {
  if (requests_.empty()) return;
  const int count = static_cast<int>(requests_.size());
  check_mpi(MPI_Waitall(count, requests_.data(), MPI_STATUSES_IGNORE));
  requests_.clear();
}

void redistribute(const Layout& from, Span source, const Layout& to, Span target) {
  if (source.real && !target.real) {
    const LocalVector received(target.size, true);
    redistribute(from, source, to, received);
    copy(received, target);
    return;
  }
  if (!source.real && target.real) {
    redistribute(from, LocalVector(source, true), to, target);
    return;
  }
  Transfers transfers(to);
  for (int peer = 0; peer < to.ranks(); ++peer) {
    const Range in = overlap(from.rows(peer), to.rows());
    const Range out = overlap(from.rows(), to.rows(peer));
    if (in.size() > 0) transfers.receive(target.part(in.first - to.rows().first, in.size()), peer);
    if (out.size() > 0)
      transfers.send(source.part(out.first - from.rows().first, out.size()), peer);
  }
  const Index padding = overlap({from.n(), to.n()}, to.rows()).size();
  set_zero(target.part(target.size - padding, padding));
  transfers.wait();
}

void reverse(const Layout& layout, Span x, Span y) {
  const Range mine = layout.rows();
  Transfers transfers(layout);
  for (int peer = 0; peer < layout.ranks(); ++peer) {
    // These rows trade places with rows of the peer. They arrive in descending order.
    const Range theirs = layout.rows(peer);
    const Range traded = overlap(mine, {layout.n() - theirs.end, layout.n() - theirs.first});
    if (traded.size() == 0) continue;
    transfers.receive(y.part(mine.end - traded.end, traded.size()), peer);
    transfers.send(x.part(traded.first - mine.first, traded.size()), peer);
  }
  transfers.wait();
  if (y.real) {
    std::reverse(y.data, y.data + y.size);
  } else {
    std::reverse(y.complex_data(), y.complex_data() + y.size);
  }
}

std::vector<Complex> leading_rows(const Layout& layout, Span x, Index count) {
  std::vector<Complex> values(count);
  const Range mine = overlap(layout.rows(), {0, count});
  for (Index j = mine.first; j < mine.end; ++j) values[j] = x[j - layout.rows().first];
  reduce_in_place(layout.comm(), values.data(), static_cast<int>(count), MPI_SUM);
  return values;
}

}  // namespace toepfun
