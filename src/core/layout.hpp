// Which rank owns which rows, and the movement of values between such distributions.
#pragma once

#include <memory>
#include <vector>

#include "core/local_vector.hpp"

namespace toepfun {

// The indices first, ..., end - 1.
struct Range {
  Index first = 0, end = 0;
  Index size() const { return end > first ? end - first : 0; }
};

inline Range overlap(Range a, Range b) {
  return {std::max(a.first, b.first), std::min(a.end, b.end)};
}

// Consecutive ranges of rows, in rank order. Cheap to copy; keeps its communicator alive.
class Layout {
 public:
  Layout() = default;

  // Collective.
  Layout(MPI_Comm comm, Index local_size);
  explicit Layout(Vec v);

  MPI_Comm comm() const { return shared_->comm; }
  int tag() const { return shared_->tag; }
  int rank() const { return shared_->rank; }
  int ranks() const { return static_cast<int>(shared_->starts.size()) - 1; }
  Index n() const { return shared_->starts.back(); }
  Range rows(int rank) const { return {shared_->starts[rank], shared_->starts[rank + 1]}; }
  Range rows() const { return rows(rank()); }
  Index local_size() const { return rows().size(); }

 private:
  struct Shared {
    MPI_Comm comm = MPI_COMM_NULL;
    int tag = 0, rank = 0;
    std::vector<Index> starts;
    ~Shared();
  };
  std::shared_ptr<const Shared> shared_;
};

// Collective. Throws unless v is distributed like this.
void require_layout(const Layout& layout, Vec v);

// A set of nonblocking messages. One that is too long for an MPI count is sent in pieces.
class Transfers {
 public:
  explicit Transfers(const Layout& layout) : comm_(layout.comm()), tag_(layout.tag()) {}
  void send(Span values, int to);
  void receive(Span values, int from);
  void wait();

 private:
  MPI_Comm comm_;
  int tag_;
  std::vector<MPI_Request> requests_;
};

// Collective. Copies rows by their global index; those beyond the source's end become zero.
void redistribute(const Layout& from, Span source, const Layout& to, Span target);

// Collective. y = J x: the order of the rows is reversed. x and y must be distinct, and both real
// or both complex.
void reverse(const Layout& layout, Span x, Span y);

// Collective. The first `count` rows on every rank, padded with zeros.
std::vector<Complex> leading_rows(const Layout& layout, Span x, Index count);

}  // namespace toepfun
