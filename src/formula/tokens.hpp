// The tokens of a formula. The spellings of Python, MATLAB, Julia and typeset text are mapped to a
// single one.
#pragma once

#include <string>
#include <vector>

#include "core/error.hpp"
#include "core/types.hpp"

namespace toepfun {

struct Token {
  enum class Kind { number, name, sign, end };
  Kind kind;
  std::string word;    // a name in lower case, a sign in its usual spelling, a number as typed
  std::size_t offset;  // in bytes
  Complex number = 0;
};

// The last token is an `end`. Throws InputError.
std::vector<Token> tokenize(const std::string& text);

// Gives the cause and the column, and shows the text with a caret under that byte.
InputError syntax_error(const std::string& text, std::size_t offset, const std::string& cause);

}  // namespace toepfun
