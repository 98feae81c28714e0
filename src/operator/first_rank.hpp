// Runs work on rank 0 alone. The other ranks wait, and take part in each collective check for a
// request to stop.
#pragma once

#include "operator/trace.hpp"

namespace toepfun {

// The work should call this often, and return once it gives true.
using StopPoll = std::function<bool()>;

// Collective. Returns whether a stop was requested. An exception is rethrown on all ranks.
bool on_first_rank(const Operator& A, const std::function<void(const StopPoll&)>& work);

// Collective. The same for work that computes a trace. All ranks get the result, except its
// diagonal.
Trace trace_on_first_rank(const Operator& A, const std::function<Trace(const StopPoll&)>& work);

inline Trace stopped_trace() { return no_trace(TOEPFUN_DIVERGED_STOPPED, "stopped on request"); }

// Collective. Broadcasts a value from rank 0.
template <class T>
void share_bytes(MPI_Comm comm, T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  check_mpi(MPI_Bcast(&value, sizeof(T), MPI_BYTE, 0, comm));
}

// Collective. Broadcasts a trace from rank 0, except its diagonal.
void share(MPI_Comm comm, Trace& trace);

}  // namespace toepfun
