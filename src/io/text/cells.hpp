// What the cells of a table hold, where not all of them are numbers.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace toepfun {

enum class Cell {
  number,
  missing,  // empty, NA or NaN
  date,     // or a time of day
  text,
  damaged  // as "1.5x", "$2" and "50%" are, which must not be passed over as text
};

Cell kind_of(std::string_view cell);

inline bool is_label(Cell kind) { return kind == Cell::date || kind == Cell::text; }

// A number with digits: a lone i or inf may be a word.
bool is_written_number(std::string_view cell);

using Cells = std::vector<std::string>;

// Every field of the line, the empty ones too.
Cells split_cells(std::string_view line, char delimiter);

// The same without the empty ones at the end.
Cells filled_cells(std::string_view line, char delimiter);

bool has_kind(const Cells& cells, Cell kind);

inline bool has_label(const Cells& cells) {
  return has_kind(cells, Cell::date) || has_kind(cells, Cell::text);
}

// The delimiter of a row that may hold dates and text, which have blanks and commas of their own.
// The line `above` settles a doubt.
char find_row_delimiter(std::string_view line, std::string_view above = {});

// Such as ",,", which is how a spreadsheet saves an empty row.
inline bool is_empty_row(std::string_view line) {
  return line.find_first_not_of(" \t,;") == std::string_view::npos;
}

}  // namespace toepfun
