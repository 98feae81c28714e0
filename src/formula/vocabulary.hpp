// The names that a formula may use beside the functions and the usual constants.
#pragma once

#include <map>

#include "formula/expression.hpp"

namespace toepfun {

struct Vocabulary {
  // As a step's offset, this is replaced by the place in the text at which the name is used.
  static constexpr std::size_t where_used = -1;

  std::map<std::string, std::vector<Expression::Step>> meanings;
  std::map<std::string, std::string> refusals;  // messages for names that only other grids have
  std::vector<std::string> suggested;           // the candidates for a misspelt name
  std::string hint;                             // the advice if no candidate is close
};

Vocabulary vocabulary_of(const Scope& scope);

}  // namespace toepfun
