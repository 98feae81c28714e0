// Formats that users bring and toepfun does not read.
#pragma once

#include <string_view>

namespace toepfun {

// How much of a file's start tells them apart.
inline constexpr int foreign_mark_bytes = 32;

// Throws an InputError that says what such a file is and how to convert it.
void refuse_foreign_format(std::string_view start);

}  // namespace toepfun
