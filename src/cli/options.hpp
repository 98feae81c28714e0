// Strict readers of PETSc's options database. Each takes a name with its dash, gives nothing if the
// option is absent, and throws an InputError that names the option if its value is missing or
// malformed.
#pragma once

#include <functional>
#include <limits>
#include <optional>
#include <string>

#include "core/types.hpp"

namespace toepfun::cli {

inline constexpr Index largest_index = std::numeric_limits<Index>::max();

std::optional<std::string> text_option(const std::string& name);

// A whole number from least to most, also written as 1e6 or 2^20.
std::optional<Index> integer_option(const std::string& name, Index least, Index most);

// A number strictly between above and below.
std::optional<double> real_option(const std::string& name, double above, double below);

// False if absent.
bool flag_option(const std::string& name);

// Runs `work`, and puts the option's name before the message if it finds bad input.
void blaming(const std::string& name, const std::function<void()>& work);

}  // namespace toepfun::cli
