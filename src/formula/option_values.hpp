// Numbers, lists and sides as options give them. Each number is a formula without a variable, such
// as 1e6, 2^20 or 1+0.5i. A fault is thrown as an InputError, in which `name` is the option's.
#pragma once

#include <string>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

// A whole number from `least` to `most`.
Index parse_integer(const std::string& name, const std::string& text, Index least, Index most);

// A number strictly between `above` and `below`.
double parse_real(const std::string& name, const std::string& text, double above, double below);

// The sides of a grid, as "1000" or "512x2^9": one for each level.
std::vector<Index> parse_sides(const std::string& name, const std::string& text);

// The entries of a comma list, which may stand in square brackets. Commas in parentheses stay.
std::vector<std::string> split_list(const std::string& text);

// A comma list of finite numbers; never empty. A positive `order` is the value of n in it.
std::vector<Complex> parse_list(const std::string& text, Index order = 0);

}  // namespace toepfun
