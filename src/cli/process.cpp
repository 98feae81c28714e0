#include "cli/process.hpp"

#include <dlfcn.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <cstdlib>

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace toepfun::cli {
namespace {

// Any thread, MPI's included, may be the one that takes the signal.
std::atomic<bool> stop_signal{false};

// An OpenBLAS that was built for OpenMP reads only OMP_NUM_THREADS by itself.
void limit_blas_threads() {
  const char* count = std::getenv("OPENBLAS_NUM_THREADS");
  if (!count && (std::getenv("GOTO_NUM_THREADS") || std::getenv("OMP_NUM_THREADS"))) return;
  if (void* setter = dlsym(RTLD_DEFAULT, "openblas_set_num_threads")) {
    reinterpret_cast<void (*)(int)>(setter)(count ? std::atoi(count) : 1);
  }
}

}  // namespace

void prepare_process() {
  seconds_since_start();
  struct sigaction action = {};
  action.sa_handler = [](int) { stop_signal = true; };
  action.sa_flags = SA_RESTART;
  sigaction(SIGUSR1, &action, nullptr);
  // A write to a closed pipe or beyond `ulimit -f` then fails as one to a full disk does.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  limit_blas_threads();
#ifdef __GLIBC__
  mallopt(M_ARENA_MAX, 1);  // Each of MPI's threads would take 64 MB of `ulimit -v` for its own.
#endif
}

double seconds_since_start() {
  using Clock = std::chrono::steady_clock;
  static const Clock::time_point start = Clock::now();
  return std::chrono::duration<double>(Clock::now() - start).count();
}

bool got_stop_signal() { return stop_signal; }

}  // namespace toepfun::cli
