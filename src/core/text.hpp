// Small operations on text. Unlike <cctype>, none depends on the locale.
#pragma once

#include <algorithm>
#include <string>
#include <string_view>

#include "core/error.hpp"
#include "core/types.hpp"

namespace toepfun {

inline constexpr std::size_t npos = std::string_view::npos;

inline bool is_blank(char c) { return c == ' ' || c == '\t'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }
inline bool is_letter(char c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z'); }
inline char lower(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c; }
inline bool is_ascii(char c) { return static_cast<unsigned char>(c) < 0x80; }

inline bool is_one_of(char c, std::string_view set) {
  return std::any_of(set.begin(), set.end(), [c](char member) { return member == c; });
}

inline bool starts_with(std::string_view text, std::string_view start) {
  return text.substr(0, start.size()) == start;
}

inline bool ends_with(std::string_view text, std::string_view end) {
  return text.size() >= end.size() && text.substr(text.size() - end.size()) == end;
}

inline bool contains(std::string_view text, std::string_view part) {
  return text.find(part) != npos;
}

// The number of digits at the front.
inline std::size_t count_digits(std::string_view text) {
  return std::find_if_not(text.begin(), text.end(), is_digit) - text.begin();
}

inline std::string_view trim_front(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  return text;
}

inline std::string_view trim(std::string_view text) {
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return trim_front(text);
}

// Whether `word` is among the blank-separated `words`.
bool is_listed(std::string_view word, std::string_view words);

std::string lower_case(std::string_view text);

// The bytes in the UTF-8 of the first character, or 0 if it is malformed, a control code or no
// character at all.
std::size_t printable_length(std::string_view text);

// The user's text, cut to a length that suits a message.
std::string excerpt(const std::string& text);

// As "1 rank" or "3 ranks".
inline std::string counted(Index count, const std::string& noun) {
  return std::to_string(count) + " " + noun + (count == 1 ? "" : "s");
}

// As "2", "-40i" or "1+0.5i".
std::string to_text(Complex z, int digits = 6);

// Text from a file, made fit for a message: in quotes, short and printable.
std::string in_quotes(std::string_view text);

// UTF-8 with typographic minus signs, quotes, spaces and full-width forms made ASCII, and invisible
// marks removed.
std::string plain_punctuation(std::string_view text);

}  // namespace toepfun
