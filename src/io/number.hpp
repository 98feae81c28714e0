// Real and complex numbers to and from text, whatever the locale. No MPI.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/types.hpp"

namespace toepfun {

// One number, such as 1.5, 1.0D-3, -i, 1+2j, 1 + 2im, (1+2j) or (1,2). It may be NaN or Inf.
std::optional<Complex> parse_number(std::string_view text);

// Appends the shortest text that reads back as exactly x. It has a point or an exponent.
void append_number(std::string& text, double x);

}  // namespace toepfun
