// An all-to-all exchange that copies nothing within a node.
//
// Each rank fills an outbox with one segment for every rank. Between forward() and backward(), a
// rank may read and write the segments meant for it: in place, through shared memory, where their
// owner is on the same node, and otherwise in a copy that travels by message.
//
// Sending the messages in pieces, to overlap them with work, was measured to gain nothing, and so
// was backing the shared memory with huge pages.
#pragma once

#include <string>
#include <vector>

#include "core/layout.hpp"

namespace toepfun {

class Exchange {
 public:
  // The sizes and places of the segments, counted in values.
  struct Pattern {
    std::vector<Index> outgoing;  // where each rank's segment starts in this outbox, and the end
    std::vector<Range> incoming;  // where this rank's segment lies in each rank's outbox
  };

  // Collective. The outbox holds `capacity` complex values. At most `sharing` ranks of a node share
  // memory; none do if the node has too little of it.
  Exchange(Layout layout, Index capacity, int sharing);
  Exchange(const Exchange&) = delete;
  Exchange& operator=(const Exchange&) = delete;
  ~Exchange();

  // Collective.
  Pattern make_pattern(std::vector<Index> outgoing) const;

  double* outbox() const { return outboxes_[layout_.rank()]; }

  // Text to append to a kernel's description, such as ", exchange by messages". Empty on one rank.
  std::string description() const;

  // The segments for this rank, by owner. Valid until the next call.
  std::vector<Span> segments(const Pattern& pattern, bool real);

  // Collective. Hands the outboxes' segments over, and back to their owners.
  void forward(const Pattern& pattern, const std::vector<Span>& segments);
  void backward(const Pattern& pattern, const std::vector<Span>& segments);

  // Collective. Takes the place of backward() if the segments were only read, and of forward() if
  // they will only be written.
  void synchronise();

 private:
  void share_outboxes(Index capacity, int sharing);
  void move(const Pattern& pattern, const std::vector<Span>& segments, bool to_owners);

  Layout layout_;
  MPI_Comm node_ = MPI_COMM_NULL;
  MPI_Win window_ = MPI_WIN_NULL;
  int ranks_sharing_ = 1;
  std::vector<double*> outboxes_;  // null for ranks that are reached by message
  LocalVector private_outbox_, inbox_;
};

}  // namespace toepfun
