// Starting and ending PETSc inside an interpreter, which may have started it or MPI already.
//
// Like the other functions of this folder, these serve the Python package alone. They do what
// ctypes cannot, or not without knowing how PETSc and MPI were built.
#include <toepfun.h>
#include <unistd.h>

#include <array>
#include <csignal>

#include "core/error.hpp"
#include "core/types.hpp"

using namespace toepfun;

namespace {

// Only the process that started MPI or PETSc finalises it, and not a forked child.
pid_t starter_of_mpi = 0, starter_of_petsc = 0;

bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

}  // namespace

TOEPFUN_EXTERN void BridgeDescribe(int* index_bytes, int* scalar_bytes, const char** petsc_prefix) {
  *index_bytes = sizeof(PetscInt);
  *scalar_bytes = sizeof(PetscScalar);
  *petsc_prefix = TOEPFUN_PETSC_PREFIX;
}

TOEPFUN_EXTERN int BridgeHasEnded() { return PetscFinalizeCalled || mpi_has_ended() ? 1 : 0; }

TOEPFUN_EXTERN int BridgeMpiHasStarted() {
  int started = 0;
  MPI_Initialized(&started);
  return started;
}

// Python keeps its signal handlers. No petscrc is read, since it may be meant for another program.
TOEPFUN_EXTERN PetscErrorCode BridgeStart() {
  return guard([] {
    if (!BridgeMpiHasStarted()) {
      int threading = 0;
      struct sigaction pythons {};
      sigaction(SIGUSR1, nullptr, &pythons);  // MPICH installs its own handler for this signal.
      check_mpi(MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &threading));
      sigaction(SIGUSR1, &pythons, nullptr);
      starter_of_mpi = getpid();
    }
    if (!PetscInitializeCalled) {
      static std::array<const char*, 4> words{"python", "-no_signal_handler", "-skip_petscrc"};
      int count = words.size() - 1;
      auto** arguments = const_cast<char**>(words.data());
      // Other ranks may start at another time or never, so each starts and ends alone.
      PETSC_COMM_WORLD = MPI_COMM_SELF;
      check(PetscInitialize(&count, &arguments, nullptr, nullptr));
      PETSC_COMM_WORLD = MPI_COMM_WORLD;
      starter_of_petsc = getpid();
    }
    check(ToepfunInitializePackage());
  });
}

TOEPFUN_EXTERN void BridgeEnd() {
  if (mpi_has_ended()) return;
  if (starter_of_petsc == getpid() && !PetscFinalizeCalled) {
    PETSC_COMM_WORLD = MPI_COMM_SELF;
    (void)PetscFinalize();
  }
  if (starter_of_mpi == getpid()) MPI_Finalize();
}
