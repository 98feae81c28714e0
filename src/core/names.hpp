// Looking up a name that the user typed, with a suggestion when it is misspelt.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "core/error.hpp"

namespace toepfun {

// The candidate that `word` is most likely a misspelling of, or "" if none is close.
std::string closest_name(const std::string& word, const std::vector<std::string>& candidates);

// "unknown <what> '<word>': did you mean ...? The choices are ..."
InputError unknown_name(const std::string& what, const std::string& word,
                        const std::vector<std::string>& candidates);

// The row of `table` whose `name` member is `word`.
template <class Table>
const auto& find_by_name(const Table& table, std::string_view word, const char* what) {
  std::vector<std::string> names;
  for (const auto& row : table) {
    if (word == row.name) return row;
    names.emplace_back(row.name);
  }
  throw unknown_name(what, std::string(word), names);
}

}  // namespace toepfun
