// What stands above the numbers of a text file: titles, comments and the names of the columns.
#pragma once

#include <deque>
#include <string>
#include <vector>

#include "io/text/columns.hpp"
#include "io/text/input.hpp"

namespace toepfun {

struct FirstRow {
  Cells cells;
  char delimiter;
  bool quoted_first;  // R's write.table puts no name above such a column of row numbers
  bool picked;        // by FILE:NAME
};

class Preamble {
 public:
  // Keeps the input's line if it is a comment, a title or a header, and says whether it did.
  bool take(TextInput& input, Remarks& remarks);

  // The last line that is no comment, if any.
  std::string_view above() const;

  // Whether that line is a single name.
  bool names_one_column() const;

  // The header that fits the row.
  Header header(const FirstRow& row, Remarks& remarks) const;

  InputError no_numbers() const;

 private:
  struct Line {
    Index number;
    std::string text;  // without the mark of a comment
    bool comment;
  };

  const Line* last_uncommented() const;
  bool heads_numbered_line(const TextInput& input, std::string_view line, Remarks& remarks) const;

  std::deque<Line> lines_;  // the last few
};

// When in doubt a line is data, since a fault in data is reported and a title is dropped.
bool is_title(std::string_view line);

// A number or the mark of a missing one. A lone i is more likely a name.
bool is_value(std::string_view text);

// ",0,1": pandas numbers the columns that have no names. With `named_index`, "date,0,1" too.
bool is_numbered_header(const Cells& names, bool named_index = false);

// Throws at a comment by which Octave announces something other than one plain array.
void check_comment(const TextInput& input, std::string_view comment, bool after_numbers);

}  // namespace toepfun
