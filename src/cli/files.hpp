// The files that options name. Everything here is collective on PETSC_COMM_WORLD.
#pragma once

#include <string>

#include "cli/shape.hpp"

namespace toepfun::cli {

// The unknowns that -n and -block give, or any_size without -n.
Index given_unknowns();

// Opens a file or a list for a problem of at most so many unknowns, and passes on what its reader
// has to tell.
GivenArray open_given(const std::string& option, const std::string& text, Remarks& remarks,
                      Index unknowns);

// Throws if writing `file` would destroy an input or another output. `option` is the one that gives
// it, or -output for a partial result, and `what` is its name in the message.
void check_destroys_nothing(const std::string& option, const std::string& what,
                            const std::string& file);

}  // namespace toepfun::cli
