#include "operator/first_rank.hpp"

#include "core/parallel.hpp"

namespace toepfun {

bool on_first_rank(const Operator& A, const std::function<void(const StopPoll&)>& work) {
  constexpr double seconds_between_polls = 0.05;
  bool stopped = false;
  const auto meet = [&](int working) {
    check_mpi(MPI_Bcast(&working, 1, MPI_INT, 0, A.comm()));
    if (working) stopped = A.asked_to_stop() || stopped;
    return working != 0;
  };
  double next_poll = 0;
  const StopPoll poll = [&] {
    if (MPI_Wtime() < next_poll) return stopped;
    meet(1);
    next_poll = MPI_Wtime() + seconds_between_polls;
    return stopped;
  };
  std::exception_ptr fault;
  if (A.layout().rank() == 0) {
    try {
      work(poll);
    } catch (...) {
      fault = std::current_exception();
    }
  }
  while (meet(0)) continue;
  collectively(A.comm(), [&] {
    if (fault) std::rethrow_exception(fault);
  });
  return stopped;
}

Trace trace_on_first_rank(const Operator& A, const std::function<Trace(const StopPoll&)>& work) {
  Trace result;
  if (on_first_rank(A, [&](const StopPoll& poll) { result = work(poll); })) return stopped_trace();
  share(A.comm(), result);
  return result;
}

void share(MPI_Comm comm, Trace& trace) {
  share_bytes(comm, trace.reason);
  share_bytes(comm, trace.value);
  share_bytes(comm, trace.definite);
  for (double* figure : {&trace.error, &trace.unit, &trace.diagonal_error}) {
    share_bytes(comm, *figure);
  }
  broadcast(comm, trace.method);
  broadcast(comm, trace.cause);
}

}  // namespace toepfun
