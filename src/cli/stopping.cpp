#include "cli/stopping.hpp"

#include <filesystem>

#include "cli/console.hpp"
#include "cli/files.hpp"
#include "cli/options.hpp"
#include "cli/process.hpp"
#include "core/parallel.hpp"
#include "io/output_file.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {

PetscBool should_stop(void* time_limit) {
  return to_petsc(got_stop_signal() || seconds_since_start() >= *static_cast<double*>(time_limit));
}

void explain_stop(double time_limit, Outcome& outcome) {
  if (outcome.reason == TOEPFUN_DIVERGED_STOPPED) {
    const bool signalled = on_any(PETSC_COMM_WORLD, got_stop_signal());
    outcome.message =
        (signalled ? "SIGUSR1: " : format("time limit of %g s: ", time_limit)) + outcome.message;
  }
}

// x.npy gives x.partial.npy. A pipe or a device gets no partial result.
std::optional<std::string> partial_path(const std::optional<std::string>& output) {
  if (!output) return std::nullopt;
  const std::size_t length = file_name_length(PETSC_COMM_WORLD, *output);
  std::filesystem::path file = output->substr(0, length);
  if (is_stream(PETSC_COMM_WORLD, file)) return std::nullopt;
  file.replace_extension(".partial" + file.extension().string());
  std::string path = file.string() + output->substr(length);
  check_destroys_nothing("the partial result of -output", file, true);
  blaming("-output", [&] { check_vectors_writable(PETSC_COMM_WORLD, path); });
  return path;
}

// A partial result left beside a finished one would look like work that is still to be resumed.
void remove_partial(const std::string& path) {
  // The file of a dataset may hold the partial results of other runs.
  if (file_name_length(PETSC_COMM_WORLD, path) < path.size()) return;
  std::error_code ignored;
  if (rank_of(PETSC_COMM_WORLD) == 0 && std::filesystem::is_regular_file(path, ignored) &&
      std::filesystem::remove(path, ignored)) {
    print_field("removed", path);
  }
}

}  // namespace toepfun::cli
