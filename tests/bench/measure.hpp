// Problems, timing and output for the benchmarks. Each prints lines of "name value".
#pragma once

#include <slepcsys.h>
#include <sys/resource.h>
#include <toepfun.h>

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <random>
#include <string>
#include <vector>

#include "core/handle.hpp"
#include "core/parallel.hpp"

namespace toepfun::bench {

inline constexpr const char* example_1 = "4/3*theta*cos(theta)";
inline constexpr const char* example_2 = "2*theta*cos(theta)+i*theta";
inline constexpr const char* example_3 = "-(theta^2/(2*pi)+1e-3)";
inline constexpr const char* seasonal_covariance =
    "exp(-2*sin(pi*k/365.25)^2-0.5*(k/5000)^2)+1e-3*(k==0)";

using Work = std::function<void()>;

inline void report(const std::string& name, double value) {
  check(PetscPrintf(PETSC_COMM_WORLD, "%s %.6e\n", name.c_str(), value));
}

inline Index option(const char* name, PetscInt fallback) {
  check(PetscOptionsGetInt(nullptr, nullptr, name, &fallback, nullptr));
  return fallback;
}

inline std::string text_option(const char* name, const std::string& fallback = "") {
  std::array<char, 256> text{};
  check(PetscOptionsGetString(nullptr, nullptr, name, text.data(), text.size(), nullptr));
  return text[0] ? text.data() : fallback;
}

// The slowest rank's.
inline double seconds(const Work& work) {
  check_mpi(MPI_Barrier(PETSC_COMM_WORLD));
  const double start = MPI_Wtime();
  work();
  return global_max(PETSC_COMM_WORLD, MPI_Wtime() - start);
}

inline void report_medians(const std::map<std::string, std::vector<double>>& times) {
  for (const auto& entry : times) {
    std::vector<double> values = entry.second;
    std::sort(values.begin(), values.end());
    report(entry.first, values[values.size() / 2]);
  }
}

// Runs the rivals in turn for several rounds, so that a slow spell of the machine hits them all,
// and reports the median time of one run. A turn is `runs` in a row, as an iteration would make
// them.
inline void race(const std::map<std::string, Work>& rivals, Index rounds, int runs = 1) {
  std::map<std::string, std::vector<double>> times;
  for (Index round = 0; round < rounds; ++round) {
    for (const auto& rival : rivals) {
      times[rival.first].push_back(seconds([&] {
                                     for (int run = 0; run < runs; ++run) rival.second();
                                   }) /
                                   runs);
    }
  }
  report_medians(times);
}

// The peak of resident memory so far. A page that two ranks share counts for both.
inline double peak_bytes() {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  return 1024 * static_cast<double>(usage.ru_maxrss);
}

// Planned and ready for products.
inline Handle<Mat> toeplitz(Index n, const std::string& symbol, const char* kernel = "auto") {
  Handle<Mat> A;
  check(MatCreateToeplitz(PETSC_COMM_WORLD, PETSC_DECIDE, static_cast<PetscInt>(n), A.out()));
  check(MatSetFromOptions(A));
  check(MatToeplitzSetKernel(A, kernel));
  check(MatToeplitzSetSymbol(A, symbol.c_str()));
  check(MatToeplitzGetKernel(A, &kernel));
  return A;
}

inline Handle<Mat> exponential(Mat A) {
  Handle<Mat> G;
  check(MatCreateToeplitzFunction(A, "exp", 1, G.out()));
  return G;
}

// Real and standard normal.
inline Handle<Vec> random_vec(Mat A, int seed = 0) {
  Handle<Vec> v;
  check(MatCreateVecs(A, v.out(), nullptr));
  std::mt19937_64 generator(rank_of(PETSC_COMM_WORLD) + seed * size_of(PETSC_COMM_WORLD));
  std::normal_distribution<double> normal;
  for (PetscScalar& entry : WriteEntries(v)) entry = normal(generator);
  return v;
}

inline double relative_difference(Vec computed, Vec exact) {
  const Handle<Vec> difference = vec_like(exact);
  check(VecWAXPY(difference, -1, computed, exact));
  return norm_of(difference) / norm_of(exact);
}

// toepfun's checked solve, set up. An empty method is the default route.
class Solve {
 public:
  Solve(Mat G, const std::string& method) {
    KSP ksp = nullptr;
    check(ToepfunSolverCreate(G, &solver_));
    check(ToepfunSolverGetKSP(solver_, &ksp));
    if (!method.empty()) check(KSPSetType(ksp, method.c_str()));
    check(ToepfunSolverSetUp(solver_));
  }
  Solve(const Solve&) = delete;
  Solve& operator=(const Solve&) = delete;
  ~Solve() { (void)ToepfunSolverDestroy(&solver_); }

  void operator()(Vec b, Vec x) const {
    ToepfunReason reason = TOEPFUN_NOT_RUN;
    const char* message = nullptr;
    check(VecSet(x, 0));
    check(ToepfunSolverSolve(solver_, b, x));
    check(ToepfunSolverGetOutcome(solver_, &reason, nullptr, nullptr, &message));
    if (reason != TOEPFUN_CONVERGED) throw Error(PETSC_ERR_NOT_CONVERGED, message);
  }

 private:
  ToepfunSolver solver_ = nullptr;
};

inline Index products_in(Mat A, const Work& work) {
  PetscInt64 before = 0, after = 0;
  check(MatToeplitzGetProductCount(A, &before));
  work();
  check(MatToeplitzGetProductCount(A, &after));
  return after - before;
}

// Runs the benchmark named by the first argument.
inline int run(int argc, char** argv, const std::map<std::string, Work>& benchmarks) {
  if (SlepcInitialize(&argc, &argv, nullptr, nullptr)) return 1;
  const PetscErrorCode status = guard([&] {
    if (!complex_build) throw InputError("the benchmarks need a complex PETSc");
    if (argc < 2 || benchmarks.count(argv[1]) == 0) throw InputError("name a benchmark first");
    benchmarks.at(argv[1])();
  });
  return SlepcFinalize() || status ? 1 : 0;
}

}  // namespace toepfun::bench
