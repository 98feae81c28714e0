// The fields of a line of text, and the numbers in them.
#pragma once

#include <string>
#include <string_view>

#include "io/text/input.hpp"

namespace toepfun {

// Besides ',', ';' and '\t', a delimiter is one of these.
inline constexpr char any_blanks = ' ';
inline constexpr char in_brackets = '[';  // blanks, or any punctuation of an array literal

struct TextField {
  std::string_view text;  // without the blanks and quotes round it
  bool quoted = false;
  bool loose = false;      // as "1 -2i" between blanks, which may be two numbers
  bool last = false;       // nothing but a comment follows
  std::size_t length = 0;  // what it takes of the line, with its delimiter unless in_brackets
};

TextField first_field(std::string_view line, char delimiter);

// The delimiter that a row of numbers uses.
char find_delimiter(std::string_view line);

// Whether a comment starts here. A spreadsheet's #N/A is none.
bool is_comment(std::string_view text);

// NA, #DIV/0! and the like.
bool marks_missing_value(std::string_view text);

// The fault of a field that is no finite number.
std::string why_no_entry(std::string_view text);

// Turns the fields of one file into finite numbers, and holds them to one way of writing.
class EntryReader {
 public:
  // What a comma within a field is.
  enum class Comma { invalid, decimal, decimal_or_thousands };

  EntryReader(const TextInput& input, Comma comma) : input_(input), comma_(comma) {}

  Complex read(const TextField& field);

  // Throws if the whole file has not settled what an entry means.
  void finish() const;

 private:
  // An entry, kept for a later message.
  struct Example {
    Index line = 0;
    std::string text;
  };

  void remember(Example& example, std::string_view text) const;
  Complex read_with_decimal_comma(const TextField& field);

  const TextInput& input_;
  Comma comma_;
  Example with_point_, with_comma_, loose_;
  bool comma_is_decimal_ = false;
  bool has_real_entry_ = false;
  Index count_ = 0;
};

}  // namespace toepfun
