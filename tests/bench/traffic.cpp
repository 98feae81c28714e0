// Counts what the busiest rank sends, through MPI's profiling interface. Usage:
//   mpirun -n 16 bench_traffic count [-n N] [-mat_toeplitz_shared_memory false]
//   mpirun -n 16 bench_traffic grid -shape 128x128x128 [-block 3] [-lags K]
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

#include "grid_problem.hpp"

namespace toepfun::bench {
namespace {

void report_traffic(const std::string& name, const Work& work) {
  work();  // whatever is set up on first use does not count
  traffic = {};
  work();
  const Traffic counted = traffic;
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
  report_traffic("product", [&] { check(MatMult(A, b, x)); });
  report_traffic("solve", [&] { solve(b, x); });
  report("solve.products", static_cast<double>(products_in(A, [&] { solve(b, x); })));
  report_traffic("corners", [&] { check(MatMult(by_corners, b, x)); });
  report_traffic("banded", [&] { check(MatMult(tridiagonal, b, x)); });
}

// One product, as if each rank had a node to itself and with all on one node.
void grid() {
  const Coefficients a = grid_coefficients(shape_option(), option("-lags", 0));
  const Layout box = slab_layout(PETSC_COMM_WORLD, a.shape);
  const LocalVector x = random_local_vector(box, a.shape.block == 1), y(x.size, x.real);
  for (const auto& [name, sharing] : {std::pair{"apart", 1}, {"shared", box.ranks()}}) {
    const auto kernel = make_grid_kernel(a, best_grid_kernel(a), sharing);
    report_traffic(name, [&] { kernel->apply(x, y, {}); });
  }
}

}  // namespace
}  // namespace toepfun::bench

int main(int argc, char** argv) {
  using namespace toepfun::bench;
  return run(argc, argv, {{"count", count}, {"grid", grid}});
}
