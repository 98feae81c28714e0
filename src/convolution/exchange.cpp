#include "convolution/exchange.hpp"

#include <sys/statvfs.h>

#include <cstdint>

#include "core/log.hpp"
#include "core/parallel.hpp"

namespace toepfun {
namespace {

constexpr Index cache_line = 64;

// Touching a shared page that its file system cannot back is a bus error, and containers often
// allow only 64 MB.
bool fits_in_shared_memory(Index bytes) {
  struct statvfs space {};
  if (statvfs("/dev/shm", &space) != 0) return false;
  return static_cast<double>(space.f_bavail) * static_cast<double>(space.f_frsize) >
         2.0 * static_cast<double>(bytes);
}

// Mappings start on a page, so every rank skips the same number of bytes.
double* aligned(char* base) {
  const auto excess = static_cast<Index>(reinterpret_cast<std::uintptr_t>(base) % cache_line);
  return reinterpret_cast<double*>(base + (cache_line - excess) % cache_line);
}

}  // namespace

Exchange::Exchange(Layout layout, Index capacity, int sharing)
    : layout_(std::move(layout)), outboxes_(layout_.ranks(), nullptr) {
  if (sharing > 1 && layout_.ranks() > 1) share_outboxes(capacity, sharing);
  if (window_ == MPI_WIN_NULL) {
    private_outbox_ = LocalVector(capacity, false);
    set_zero(private_outbox_);
    outboxes_[layout_.rank()] = private_outbox_.data;
  }
}

Exchange::~Exchange() {
  if (window_ != MPI_WIN_NULL) {
    MPI_Win_unlock_all(window_);
    MPI_Win_free(&window_);
  }
  if (node_ != MPI_COMM_NULL) MPI_Comm_free(&node_);
}

void Exchange::share_outboxes(Index capacity, int sharing) {
  MPI_Comm whole_node = MPI_COMM_NULL;
  check_mpi(
      MPI_Comm_split_type(layout_.comm(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &whole_node));
  const Index bytes = capacity * static_cast<Index>(sizeof(Complex)) + cache_line;
  const bool fits = on_all(whole_node, fits_in_shared_memory(global_sum(whole_node, bytes)));
  check_mpi(MPI_Comm_split(whole_node, rank_of(whole_node) / sharing, 0, &node_));
  check_mpi(MPI_Comm_free(&whole_node));
  if (!fits || size_of(node_) == 1) return;

  // Separate pages for each rank keep an outbox in the memory next to its owner's core.
  MPI_Info info = MPI_INFO_NULL;
  check_mpi(MPI_Info_create(&info));
  check_mpi(MPI_Info_set(info, "alloc_shared_noncontig", "true"));
  check_mpi(MPI_Comm_set_errhandler(node_, MPI_ERRORS_RETURN));
  char* base = nullptr;
  const int failure = MPI_Win_allocate_shared(bytes, 1, info, node_, &base, &window_);
  check_mpi(MPI_Info_free(&info));
  if (on_any(node_, failure != MPI_SUCCESS)) {
    window_ = MPI_WIN_NULL;
    return;
  }
  check_mpi(MPI_Win_lock_all(MPI_MODE_NOCHECK, window_));

  ranks_sharing_ = size_of(node_);
  std::vector<int> members(ranks_sharing_);
  const int rank = layout_.rank();
  check_mpi(MPI_Allgather(&rank, 1, MPI_INT, members.data(), 1, MPI_INT, node_));
  for (int member = 0; member < ranks_sharing_; ++member) {
    MPI_Aint size = 0;
    int unit = 0;
    check_mpi(MPI_Win_shared_query(window_, member, &size, &unit, &base));
    outboxes_[members[member]] = aligned(base);
  }
}

std::string Exchange::description() const {
  if (layout_.ranks() == 1) return "";
  if (ranks_sharing_ == 1) return ", exchange by messages";
  return format(", exchange in shared memory among %d ranks", ranks_sharing_);
}

Exchange::Pattern Exchange::make_pattern(std::vector<Index> outgoing) const {
  std::vector<Range> sent(layout_.ranks()), incoming(layout_.ranks());
  for (int peer = 0; peer < layout_.ranks(); ++peer) {
    sent[peer] = {outgoing[peer], outgoing[peer + 1]};
  }
  check_mpi(
      MPI_Alltoall(sent.data(), 2, MPI_INT64_T, incoming.data(), 2, MPI_INT64_T, layout_.comm()));
  return {std::move(outgoing), std::move(incoming)};
}

std::vector<Span> Exchange::segments(const Pattern& pattern, bool real) {
  Index by_message = 0;
  for (int peer = 0; peer < layout_.ranks(); ++peer) {
    if (!outboxes_[peer]) by_message += pattern.incoming[peer].size();
  }
  if (by_message > inbox_.size) inbox_ = LocalVector(by_message, false);

  std::vector<Span> result;
  Index used = 0;
  for (int peer = 0; peer < layout_.ranks(); ++peer) {
    const Range place = pattern.incoming[peer];
    if (outboxes_[peer]) {
      result.push_back(Span{outboxes_[peer], place.end, real}.part(place.first, place.size()));
    } else {
      result.push_back(Span{inbox_.data, by_message, real}.part(used, place.size()));
      used += place.size();
    }
  }
  return result;
}

void Exchange::forward(const Pattern& pattern, const std::vector<Span>& segments) {
  move(pattern, segments, false);
}

void Exchange::backward(const Pattern& pattern, const std::vector<Span>& segments) {
  move(pattern, segments, true);
}

void Exchange::move(const Pattern& pattern, const std::vector<Span>& segments, bool to_owners) {
  const int ranks = layout_.ranks();
  if (ranks == 1) return;
  const LoggedEvent event("ToeplitzExchange");
  const Span box{outbox(), pattern.outgoing.back(), segments.front().real};
  const auto mine_for = [&](int peer) {
    return box.part(pattern.outgoing[peer], pattern.outgoing[peer + 1] - pattern.outgoing[peer]);
  };
  // Each rank starts with its neighbour, so that they do not all address rank 0 at once.
  Transfers transfers(layout_);
  for (int step = 1; step < ranks; ++step) {
    const int peer = (layout_.rank() + ranks - step) % ranks;
    if (!outboxes_[peer]) transfers.receive(to_owners ? mine_for(peer) : segments[peer], peer);
  }
  for (int step = 1; step < ranks; ++step) {
    const int peer = (layout_.rank() + step) % ranks;
    if (!outboxes_[peer]) transfers.send(to_owners ? segments[peer] : mine_for(peer), peer);
  }
  transfers.wait();
  synchronise();
}

void Exchange::synchronise() {
  if (window_ == MPI_WIN_NULL) return;
  check_mpi(MPI_Win_sync(window_));
  check_mpi(MPI_Barrier(node_));
  check_mpi(MPI_Win_sync(window_));
}

}  // namespace toepfun
