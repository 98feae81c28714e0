// The texts of -help and --version. None needs MPI or PETSc to be running.
#pragma once

#include <string>

#include "cli/command.hpp"

namespace toepfun::cli {

// For one command, or for the program if that is nullptr.
std::string help_text(const Command* command);

// toepfun(1), in roff.
std::string manual_page();

std::string version_text();

}  // namespace toepfun::cli
