#include "cli/failure.hpp"

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <new>
#include <thread>
#include <vector>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/process.hpp"
#include "core/text.hpp"

namespace toepfun::cli {
namespace {

// How long a failed rank waits for the others to fail too.
constexpr double patience_seconds = 3;

// A separate communicator, since a failure may leave unfinished operations on the others.
MPI_Comm failure_comm = MPI_COMM_NULL;

// Freed when memory runs out, so that the message can be made and sent.
std::vector<char> spare_memory;

ExitStatus status_of(PetscErrorCode code) {
  switch (code) {
    case PETSC_ERR_USER_INPUT:
    case PETSC_ERR_MEM:
    // What PETSc raises for an option's value, or for options that do not go together.
    case PETSC_ERR_USER:
    case PETSC_ERR_ARG_UNKNOWN_TYPE:
    case PETSC_ERR_ARG_OUTOFRANGE:
    case PETSC_ERR_ARG_WRONG:
    case PETSC_ERR_ARG_WRONGSTATE:
    case PETSC_ERR_ARG_INCOMP:
    case PETSC_ERR_MISSING_FACTOR:
    case PETSC_ERR_SUP:
    case PETSC_ERR_SUP_SYS:
    case PETSC_ERR_FILE_OPEN:
    case PETSC_ERR_FILE_WRITE:
      return exit_bad_input;
    case PETSC_ERR_NOT_CONVERGED:
    case PETSC_ERR_CONV_FAILED:
    case PETSC_ERR_FP:
      return exit_not_converged;
    default:
      return exit_internal_error;
  }
}

// PETSc's messages seldom name the option at fault, so we list the options that choose a method.
std::string method_options() {
  std::string text;
  for (const Setting& setting : settings()) {
    if (starts_with(setting.name, "-ksp_") || contains(setting.name, "_type")) {
      text += " " + setting.name + (setting.value.empty() ? "" : " " + excerpt(setting.value));
    }
  }
  return text.empty() ? "" : " (given" + text + ")";
}

std::string message_of(const Error& error) {
  if (error.code() == PETSC_ERR_USER_INPUT || error.code() == PETSC_ERR_MEM) return error.what();
  std::string text = error.what();
  text.erase(text.find_last_not_of(" .\n") + 1);
  if (status_of(error.code()) == exit_internal_error) return "internal error: " + text;
  if (status_of(error.code()) == exit_not_converged) return text;
  return "PETSc refuses the options" + method_options() + ": " + text;
}

template <class Condition>
bool wait_until(Condition holds, double seconds) {
  const double deadline = seconds_since_start() + seconds;
  while (!holds()) {
    if (seconds_since_start() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  return true;
}

bool all_ranks_failed() {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(failure_comm, &request);
  const auto all_here = [&] {
    int done = 0;
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    return done != 0;
  };
  return wait_until(all_here, patience_seconds);
}

// Notifies the higher ranks and waits for word from a lower one, so that only the lowest of the
// failed ranks prints its message.
bool lower_rank_failed(int rank, int size) {
  for (int higher = rank + 1; higher < size; ++higher) {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(nullptr, 0, MPI_BYTE, higher, 0, failure_comm, &request);
    MPI_Request_free(&request);
  }
  const auto told = [] {
    int found = 0;
    MPI_Iprobe(MPI_ANY_SOURCE, 0, failure_comm, &found, MPI_STATUS_IGNORE);
    return found != 0;
  };
  return wait_until(told, patience_seconds / 6);
}

[[noreturn]] void fail_for_memory() {
  std::set_new_handler(nullptr);
  spare_memory = std::vector<char>();
  fail({PETSC_ERR_MEM, "out of memory: use more nodes, a smaller n or fewer vectors"});
}

// With no handler for an exception the stack is not unwound. That is wanted here: destroying a
// PETSc object is collective, and would block a rank that has failed alone.
[[noreturn]] void fail_for_exception() {
  try {
    if (const std::exception_ptr exception = std::current_exception()) {
      std::rethrow_exception(exception);
    }
  } catch (const Error& error) {
    fail(error);
  } catch (const std::bad_alloc&) {
    fail_for_memory();
  } catch (const std::exception& error) {
    fail({PETSC_ERR_LIB, error.what()});
  }
  std::abort();
}

PetscErrorCode on_petsc_error(MPI_Comm, int, const char* function, const char*, PetscErrorCode code,
                              PetscErrorType, const char*, void*) {
  // PETSc 3.18's allocator passes its caller's line number for the code.
  const std::string_view raiser = function ? function : "";
  if (code == PETSC_ERR_MEM || raiser == "PetscMallocAlign" || raiser == "PetscReallocAlign") {
    fail_for_memory();
  }
  return code;  // check() fetches the message
}

}  // namespace

void print_error(const std::string& message) {
  erase_progress();
  std::fflush(stdout);
  std::fprintf(stderr, "toepfun: error: %s\n", message.c_str());
}

void install_failure_handlers() {
  check_mpi(MPI_Comm_dup(MPI_COMM_WORLD, &failure_comm));
  std::set_new_handler(fail_for_memory);
  spare_memory.reserve(std::size_t{4} << 20U);
  std::set_terminate(fail_for_exception);
  // Before PetscInitialize(), so that it covers that call and -on_error_abort still overrides it.
  check(PetscPushErrorHandler(on_petsc_error, nullptr));
}

void fail(const Error& error) {
  const ExitStatus status = status_of(error.code());
  int rank = 0;
  int size = 1;
  MPI_Comm_rank(failure_comm, &rank);
  MPI_Comm_size(failure_comm, &size);
  if (all_ranks_failed()) {
    if (rank == 0) print_error(message_of(error));
    std::fflush(nullptr);
    MPI_Finalize();
    // MPICH signs off with its launcher in an exit handler. _Exit() would skip it and lose the
    // status.
    std::exit(status);
  }
  if (lower_rank_failed(rank, size)) wait_until([] { return false; }, patience_seconds);
  print_error(format("on rank %d: ", rank) + message_of(error));
  MPI_Abort(MPI_COMM_WORLD, status);
  std::_Exit(status);
}

}  // namespace toepfun::cli
