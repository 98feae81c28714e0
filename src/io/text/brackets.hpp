// Array literals as Python, NumPy, MATLAB, Julia, R and JSON print them.
#pragma once

#include <optional>

#include "io/formats.hpp"

namespace toepfun {

// If an array such as "[1, 2]", "b = [1; 2];" or "c(1, 2)" opens on the input's line, reads the
// rest of the text.
std::optional<Table> parse_array_literal(TextInput& input, const Sink& sink);

}  // namespace toepfun
