// The files that options name. Everything here is collective on PETSC_COMM_WORLD.
#pragma once

#include <string>

#include "cli/shape.hpp"
#include "io/remarks.hpp"

namespace toepfun::cli {

// The most unknowns that the problem can have: by -n and -block, or else by the array of -rhs.
// any_size if there is neither.
Index most_unknowns(const GivenArray* rhs);

// Opens a file or a list for a problem of at most so many unknowns, and prints the reader's
// warnings and summary.
GivenArray open_given(const std::string& option, const std::string& text, Remarks& remarks,
                      Index unknowns);

// Throws if writing or removing `file` would destroy an input or another output. `what` is the
// option that names it, or else words for the message. A result may replace the guess it improves.
void check_destroys_nothing(const std::string& what, const std::string& file,
                            bool is_result = false);

}  // namespace toepfun::cli
