// Collective steps that reading and writing share.
#pragma once

#include "core/parallel.hpp"

namespace toepfun {

template <class T>
T broadcast_value(MPI_Comm comm, T value, int root = 0) {
  check_mpi(MPI_Bcast(&value, 1, mpi_type<T>(), root, comm));
  return value;
}

// How many ranks share this one's memory, itself included.
inline int ranks_on_node(MPI_Comm comm) {
  MPI_Comm node = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  const int count = size_of(node);
  check_mpi(MPI_Comm_free(&node));
  return count;
}

// For the end of a message about a file, which nodes may see differently. Empty on one node.
inline std::string note_on_hosts(MPI_Comm comm) {
  if (ranks_on_node(comm) == size_of(comm)) return "";
  std::string host(MPI_MAX_PROCESSOR_NAME, '\0');
  int length = 0;
  check_mpi(MPI_Get_processor_name(host.data(), &length));
  host.resize(length);
  broadcast(comm, host);
  return " (rank 0 is on the host " + host + ")";
}

}  // namespace toepfun
