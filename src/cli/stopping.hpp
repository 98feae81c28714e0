// Ending a long run early, and keeping what it has reached. Files are handled collectively.
#pragma once

#include <optional>
#include <string>

#include "cli/command.hpp"

namespace toepfun::cli {

// A stop test for the library. Its context is a double, the time limit in seconds.
PetscBool should_stop(void* time_limit);

// Collective. If the run was stopped, adds the cause to the message: SIGUSR1 or the time limit.
void explain_stop(double time_limit, Outcome& outcome);

// Where a result goes that has missed its tolerance, checked to be writable.
std::optional<std::string> partial_path(const std::optional<std::string>& output);
void remove_partial(const std::string& path);

}  // namespace toepfun::cli
