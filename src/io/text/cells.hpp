// The cells of a line of text, and what each holds.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "io/text/input.hpp"

namespace toepfun {

// Besides ',', ';' and '\t', a separator is one of these.
inline constexpr char any_blanks = ' ';
inline constexpr char no_separator = '\n';
inline constexpr char in_brackets = '[';  // blanks, or any punctuation of a list

struct TextCell {
  std::string_view text;   // without the blanks and quotes round it
  std::size_t length = 0;  // the bytes consumed, with the separator unless in_brackets
  bool quoted = false;
  bool last = false;  // nothing but a comment follows
};

TextCell first_cell(std::string_view line, char separator);

using Cells = std::vector<std::string>;

Cells split_cells(std::string_view line, char separator);

// The number of cells, without the empty ones at the end.
std::size_t count_filled(const Cells& cells);

// The first of semicolons, tabs, commas and blanks that cuts the line into cells of which none is
// damaged and at least one is a value. Failing that, the first that gives a value. Nothing if the
// line holds no value.
std::optional<char> find_separator(std::string_view line);

enum class Content {
  number,
  gap,  // NaN, NA and the like
  empty,
  word,
  date,    // or a time of day
  damaged  // as "1.5x", "$2" and "50%" are, which must not be passed over as text
};

Content content_of(std::string_view cell);

inline bool is_value(std::string_view cell) { return content_of(cell) <= Content::gap; }

// The number in a cell, where a comma is read as a decimal mark.
std::optional<Complex> number_in(std::string_view cell);

// Why a cell is not a valid entry, for a message.
std::string why_no_entry(std::string_view cell);

// A finite number without a decimal comma, or NaN for a gap. Throws at anything else.
Complex entry_in(const TextInput& input, std::string_view cell);

// Throws at "-2i" after a blank, which may be the end of the number before it.
void check_stands_alone(const TextInput& input, std::string_view cell);

// Whether a line such as "1,5" or "1,234.5" could be one number as well as two.
bool may_be_one_number(std::string_view line);

// Whether a comment starts here. A spreadsheet's #N/A or #DIV/0! is not a comment.
bool is_comment(std::string_view text);

// Such as ",,", which is how a spreadsheet saves an empty row.
inline bool is_empty_row(std::string_view line) {
  return line.find_first_not_of(" \t,;") == std::string_view::npos;
}

}  // namespace toepfun
