// Counts what the busiest rank sends, through MPI's profiling interface. Usage:
//   mpirun -n 16 bench_traffic count [-n N] [-mat_toeplitz_shared_memory false]
#include <mpi.h>

namespace {

struct Traffic {
  double messages = 0, bytes = 0, reductions = 0, barriers = 0;
} traffic;

}  // namespace

// These come before PETSc's headers, which turn the same names into macros.
int MPI_Isend(const void* buf, int count, MPI_Datatype datatype, int dest, int tag, MPI_Comm comm,
              MPI_Request* request) {
  int size = 0;
  PMPI_Type_size(datatype, &size);
  traffic.messages += 1;
  traffic.bytes += static_cast<double>(count) * size;
  return PMPI_Isend(buf, count, datatype, dest, tag, comm, request);
}

int MPI_Allreduce(const void* sendbuf, void* recvbuf, int count, MPI_Datatype datatype, MPI_Op op,
                  MPI_Comm comm) {
  traffic.reductions += 1;
  return PMPI_Allreduce(sendbuf, recvbuf, count, datatype, op, comm);
}

int MPI_Barrier(MPI_Comm comm) {
  traffic.barriers += 1;
  return PMPI_Barrier(comm);
}

#include "measure.hpp"

namespace toepfun::bench {
namespace {

void report_traffic(const std::string& name, Mat A, const Work& work) {
  work();  // whatever is set up on first use does not count
  traffic = {};
  const Index products = products_in(A, work);
  const Traffic counted = traffic;
  report(name + ".products", static_cast<double>(products));
  report(name + ".messages", global_max(PETSC_COMM_WORLD, counted.messages));
  report(name + ".bytes", global_max(PETSC_COMM_WORLD, counted.bytes));
  report(name + ".reductions", global_max(PETSC_COMM_WORLD, counted.reductions));
  report(name + ".barriers", global_max(PETSC_COMM_WORLD, counted.barriers));
}

void count() {
  const Index n = option("-n", 1 << 20);
  const Handle<Mat> A = toeplitz(n, example_1), G = exponential(A), by_corners = exponential(A);
  check(MatToeplitzFunctionSetActionType(G, "iterative"));
  check(MatToeplitzFunctionSetActionType(by_corners, "corners"));
  const Handle<Mat> tridiagonal = toeplitz(n, "2-2*cos(theta)");
  const Handle<Vec> b = random_vec(A), x = vec_like(b);
  const Solve solve(G, "");
  report_traffic("product", A, [&] { check(MatMult(A, b, x)); });
  report_traffic("solve", A, [&] { solve(b, x); });
  report_traffic("corners", A, [&] { check(MatMult(by_corners, b, x)); });
  report_traffic("banded", tridiagonal, [&] { check(MatMult(tridiagonal, b, x)); });
}

}  // namespace
}  // namespace toepfun::bench

int main(int argc, char** argv) {
  return toepfun::bench::run(argc, argv, {{"count", toepfun::bench::count}});
}
