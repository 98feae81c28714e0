// The functions that have a name, and with it closed forms.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "function/scalar_function.hpp"

namespace toepfun {

// By lower-case name.
std::optional<ScalarFunction> named_function(const std::string& name);

std::vector<std::string> named_function_names();

}  // namespace toepfun
