#include "core/limits.hpp"

#include <lapacke.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

#include "core/parallel.hpp"
#include "core/text.hpp"

namespace toepfun {
namespace {

namespace fs = std::filesystem;

// Blocks are limited in size because each of their P^2 entries is set up separately, and a block is
// never split between ranks.
constexpr Index largest_block = 4096;

// The size of the work space that OpenBLAS maps on x86-64.
constexpr std::size_t blas_bytes = std::size_t{129} << 20U;

// Less than the program itself takes.
constexpr double negligible_bytes = 1e7;

struct Limit {
  double bytes = infinity;
  std::string owner;  // ranks of a node with the same owner share the limit
};

double page_bytes() { return static_cast<double>(sysconf(_SC_PAGESIZE)); }

// Infinite if the file is absent or says "max".
double number_in(const fs::path& path) {
  double value = 0;
  return std::ifstream(path) >> value ? value : infinity;
}

// The tightest limit on this process's cgroup and those above it, in version 1 or 2.
Limit cgroup_limit() {
  Limit tightest;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = starts_with(line, "0::/");
    if (!unified && !contains(line, ":memory:/")) continue;
    const fs::path root = unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory";
    for (fs::path group = line.substr(line.find('/') + 1);; group = group.parent_path()) {
      const fs::path file = root / group / (unified ? "memory.max" : "memory.limit_in_bytes");
      const double bytes = number_in(file);
      if (bytes <= tightest.bytes) tightest = {bytes, file};
      if (!group.has_relative_path()) break;
    }
  }
  return tightest;
}

// The bytes that `ulimit -v` and `ulimit -d` leave to this process.
double process_limit() {
  double bytes = infinity;
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    const double mapped = number_in("/proc/self/statm") * page_bytes();
    bytes = static_cast<double>(limit.rlim_cur) - (std::isfinite(mapped) ? mapped : 0);
  }
  if (getrlimit(RLIMIT_DATA, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
    bytes = std::min(bytes, static_cast<double>(limit.rlim_cur));
  }
  return bytes;
}

// Collective. This rank's part of a limit.
double share_of(MPI_Comm comm, const Limit& limit) {
  MPI_Comm node = MPI_COMM_NULL;
  check_mpi(MPI_Comm_split_type(comm, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &node));
  const auto mine = static_cast<Index>(std::hash<std::string>()(limit.owner));
  std::vector<Index> owners(size_of(node));
  check_mpi(MPI_Allgather(&mine, 1, MPI_INT64_T, owners.data(), 1, MPI_INT64_T, node));
  check_mpi(MPI_Comm_free(&node));
  return limit.bytes / static_cast<double>(std::count(owners.begin(), owners.end(), mine));
}

// Collective. The bytes that this rank may use, and what sets that limit.
std::pair<double, const char*> tightest_limit(MPI_Comm comm) {
  const Limit node = {static_cast<double>(sysconf(_SC_PHYS_PAGES)) * page_bytes(), "node"};
  return std::min<std::pair<double, const char*>>(
      {{share_of(comm, node), "the node's memory"},
       {share_of(comm, cgroup_limit()), "the memory limit of the job or container"},
       {process_limit(), "ulimit"}});
}

std::string in_gigabytes(double bytes) { return format("%.3g GB", bytes / 1e9); }

std::string order_text(const Shape& shape) {
  return "n = " + to_text(shape.sides) +
         (shape.block > 1 ? " in blocks of " + std::to_string(shape.block) : "");
}

}  // namespace

void check_indices(const Shape& shape) {
  if (shape.block > largest_block) {
    throw InputError("a block has at most " + std::to_string(largest_block) + " unknowns, not " +
                     std::to_string(shape.block) +
                     ": if the blocks are Toeplitz too, make them a level of the grid");
  }
  Index room = std::numeric_limits<PetscInt>::max() / shape.block;
  for (const Index side : shape.sides) room /= side;
  if (room > 0) return;
  throw InputError(
      order_text(shape) +
      (sizeof(PetscInt) == 4
           ? " is too large for 32-bit indices, which end at 2147483647: build toepfun "
             "on a PETSc with 64-bit indices"
           : " is too large for any memory"));
}

void check_memory(MPI_Comm comm, const Shape& shape, double bytes_per_unknown) {
  const int ranks = size_of(comm);
  const double needed = static_cast<double>(shape.n()) * bytes_per_unknown / ranks;
  if (needed < negligible_bytes) return;

  const auto tightest = tightest_limit(comm);
  collectively(comm, [&] {
    if (needed <= tightest.first) return;
    throw InputError(order_text(shape) + " needs at least " + in_gigabytes(needed) +
                     " of memory per rank on " + counted(ranks, "rank") + ", and " +
                     tightest.second + " leaves " + in_gigabytes(tightest.first) +
                     ": use more nodes, more memory or a smaller n");
  });
}

bool has_room_for(MPI_Comm comm, double bytes) {
  return bytes < negligible_bytes || on_all(comm, bytes <= tightest_limit(comm).first);
}

bool first_rank_has_room_for(MPI_Comm comm, double bytes) {
  return bytes < negligible_bytes ||
         on_all(comm, rank_of(comm) != 0 || bytes <= tightest_limit(MPI_COMM_SELF).first);
}

void reserve_blas_memory() {
  void* room =
      mmap(nullptr, blas_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (room == MAP_FAILED) {
    throw InputError("out of memory: there is no room for the BLAS's work space of " +
                     in_gigabytes(blas_bytes) + "; raise ulimit -v or ulimit -d");
  }
  munmap(room, blas_bytes);
  double one = 1;
  LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', 1, &one, 1);
}

}  // namespace toepfun
