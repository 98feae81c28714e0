// The names that a formula may use beside the functions and the usual constants.
#pragma once

#include <map>

#include "formula/expression.hpp"

namespace toepfun {

struct Vocabulary {
  static constexpr std::size_t where_used = -1;  // as a step's offset

  std::map<std::string, std::vector<Expression::Step>> meanings;
  std::map<std::string, std::string> refusals;  // why a name of some other grid is not known
  std::vector<std::string> suggested;           // for a misspelt name
  std::string hint;                             // for any other
};

Vocabulary vocabulary_of(const Scope& scope);

}  // namespace toepfun
