// The names of options beyond the commands' own, and hints for a name that is misspelt.
#pragma once

#include <string>

#include "cli/command.hpp"

namespace toepfun::cli {

// Whether it is a command's option, or a common one of the library, PETSc or SLEPc.
bool is_known_option(const std::string& name);

// Whether it is known, or starts as a family of options such as -ksp_ does.
bool is_plausible_option(const std::string& name);

// Whether the command or one of its objects might read it.
bool might_read(const Command& command, const std::string& name);

// These options are read late, during the work or in PetscFinalize(). Until then PetscOptionsUsed()
// reports them as unused.
bool is_read_during_work(const std::string& name);
bool is_read_at_exit(const std::string& name);

// Whether the option is meaningless without a value.
bool needs_value(const std::string& name);

// The value as PETSc should get it. Throws an InputError for a number that PETSc would misread or
// let pass.
std::string checked_value(const std::string& name, const std::string& value);

// Whether the name is unknown, and differs from a known one by a slip in its last part alone. Other
// programs' options seldom do.
bool is_near_miss(const std::string& name);

// Our option for a name known from other programs or from another command, as -rhs for -b; "" if
// there is none.
std::string synonym_of(const std::string& name);

// As "did you mean -symbol?".
std::string spelling_hint(const std::string& name);

}  // namespace toepfun::cli
