// No option is ignored in silence.
#pragma once

#include <string>

#include "cli/command.hpp"

namespace toepfun::cli {

// Under PETSc's -help, check_options_used() throws this: all options have been listed by then.
struct OptionsListed {};

// For the help and for messages. PETSc's other types work too.
inline constexpr const char* usual_pc_types =
    "circulant, tau, whitening, reciprocal, direct or none";

// Before a command runs: refuses what neither it nor PETSc could read.
void check_option_names(const Command& command);

// For a command to call once its objects have read their options, and before the work starts.
// Refuses what is still unread, but for the options that PETSc reads late and those from a petscrc
// that are meant for something else. `route` names the methods in use, for the message.
void check_options_used(const std::string& route = "");

// After a command has run: warns of each option that was let through and then never read.
void warn_of_unused_options();

}  // namespace toepfun::cli
