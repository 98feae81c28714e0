// Work that rank 0 does alone, while the others wait and join it whenever it asks whether to stop.
#pragma once

#include "operator/trace.hpp"

namespace toepfun {

// For the work to call often. It should give up once this is true.
using StopPoll = std::function<bool()>;

// Collective. Whether it was asked to stop. What the work throws is thrown on all ranks.
bool on_first_rank(const Operator& A, const std::function<void(const StopPoll&)>& work);

// Collective. The same for a trace, which all ranks get, but for its diagonal.
Trace trace_on_first_rank(const Operator& A, const std::function<Trace(const StopPoll&)>& work);

inline Trace stopped_trace() { return no_trace(TOEPFUN_DIVERGED_STOPPED, "stopped on request"); }

// Collective. Rank 0's plain data.
template <class T>
void share_bytes(MPI_Comm comm, T& value) {
  static_assert(std::is_trivially_copyable_v<T>);
  check_mpi(MPI_Bcast(&value, sizeof(T), MPI_BYTE, 0, comm));
}

// Collective. Rank 0's trace, but for its diagonal.
void share(MPI_Comm comm, Trace& trace);

}  // namespace toepfun
