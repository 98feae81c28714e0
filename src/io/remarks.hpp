// What a file's reader reports besides the numbers. It is filled on rank 0 only.
#pragma once

#include <string>
#include <vector>

namespace toepfun {

// The most columns that a message names.
inline constexpr std::size_t most_listed = 20;

struct Remarks {
  // For each vector, the NAME by which FILE:NAME picks it. Empty if none can be picked.
  std::vector<std::string> names;
  std::string summary;  // what was read, if that was not the whole table
  std::vector<std::string> warnings;
  bool picked = false;          // the reader has applied FILE:NAME
  bool lacks_lag_zero = false;  // a column of lags starts at 1
};

// Names for a message, each in quotes.
std::string name_list(const std::vector<std::string>& names);

}  // namespace toepfun
