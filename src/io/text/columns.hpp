// What each column of a table is for: by its heading, by its first cell, and by FILE:NAME.
#pragma once

#include <optional>

#include "io/remarks.hpp"
#include "io/text/cells.hpp"

namespace toepfun {

struct Column {
  enum class Role {
    value,
    real_part,
    imaginary_part,
    index,
    lag,    // an index that may count in fractions, as R's acf does for a monthly series
    label,  // passed over, unless the other rows show that it is a column of numbers
    unused
  };
  Role role = Role::value;
  std::size_t vector = 0;  // which one it goes to, for the first three roles

  bool is_read() const { return role <= Role::imaginary_part; }
};

struct Header {
  std::vector<Column> columns;  // empty if every cell is simply an entry
  std::size_t vectors = 0;
  std::vector<Cells> headings;  // each line that names the columns, the likeliest first
  bool heads_cells = false;     // an empty line below it may be a row

  // What picks the column after FILE: its heading if that will do, or else its number.
  std::string name_of(std::size_t column) const;

  // The same for each vector, which may have two columns.
  std::vector<std::string> vector_names() const;
};

// Whether a heading in lower case marks a first column as row numbers.
bool names_an_index(const std::string& name);

// Pairs each imaginary part with the real part of the same stem. Nothing if one has no partner.
std::optional<Header> interpret_headings(const Cells& headings);

// Passes over the columns that start with a date or text or, under a header, with any other cell
// that is no number. Of the rest, finds those headed as lags or dates.
void pass_over_labels(Header& header, const Cells& first_row);

// Leaves only the columns that `names` picks: one name, or several with commas between them.
void pick_columns(Header& header, const Cells& first_row, const std::string& names);

// The number that FILE:NAME gives, or 0 if NAME is none.
Index column_number(std::string_view name);

}  // namespace toepfun
