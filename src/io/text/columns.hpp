// What each column of a table is for: by its heading, and by FILE:NAME.
#pragma once

#include "io/text/head.hpp"

namespace toepfun {

struct TableColumn {
  enum class Role {
    value,
    real_part,
    imaginary_part,
    index,
    lag,  // an index that may count in fractions, as R's acf does for a monthly series
    unused
  };
  Role role = Role::unused;
  std::size_t vector = 0;  // the vector that it fills, for the first three roles

  bool is_read() const { return role <= Role::imaginary_part; }
};

// One for each cell of the sample. `pick` is one name, several with commas between them, or empty.
std::vector<TableColumn> assign_columns(const TableHead& head, const std::string& pick);

// The NAME by which FILE:NAME picks a column: its heading if that is usable, or else its number.
std::string column_name(const TableHead& head, std::size_t column);

// The number that FILE:NAME gives, or 0 if NAME is not a number.
Index column_number(std::string_view name);

// Whether a heading marks a first column as row numbers.
bool names_an_index(const std::string& heading);

bool names_complex_parts(const Cells& headings);
bool names_pick(const Cells& headings, const std::string& pick);

}  // namespace toepfun
