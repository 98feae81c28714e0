// The rows of delimited text, held to the shape of the first.
#pragma once

#include "io/formats.hpp"
#include "io/text/columns.hpp"
#include "io/text/fields.hpp"

namespace toepfun {

struct Dialect {
  char delimiter;
  EntryReader::Comma comma;
  Header header;
  bool picked;  // by FILE:NAME
};

// Empty lines, each of which may be a row that has lost its entries.
struct EmptyRows {
  Index first = 0;
  Index count = 0;

  void add(Index line) {
    if (count++ == 0) first = line;
  }
};

// As "1,5" and "1,234.5" are, besides being two.
bool may_be_one_number(std::string_view line);

// Throws at a cell that opens a quote and does not close it.
void check_quotes(const TextInput& input, std::string_view cell);

// Reads from the input's line, which is the first row, to the end. `above` lies under the header.
Table read_rows(TextInput& input, const Sink& sink, const Dialect& dialect, EmptyRows above,
                Remarks& remarks);

}  // namespace toepfun
