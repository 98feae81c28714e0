#include "core/text.hpp"

#include <array>
#include <tuple>
#include <utility>

namespace toepfun {
namespace {

// U+FF01 to U+FF5E repeat ASCII for East Asian text. 0 if the first character is not among them.
char from_full_width(std::string_view text) {
  if (text.front() != '\xef' || printable_length(text) != 3) return 0;
  const int code = 0xf000 | (text[1] & 0x3f) << 6 | (text[2] & 0x3f);
  return static_cast<char>(code >= 0xff01 && code <= 0xff5e ? code - 0xfee0 : 0);
}

}  // namespace

bool is_listed(std::string_view word, std::string_view words) {
  for (;;) {
    const std::size_t end = words.find(' ');
    if (words.substr(0, end) == word) return true;
    if (end == npos) return false;
    words.remove_prefix(end + 1);
  }
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = lower(c);
  return result;
}

std::size_t printable_length(std::string_view text) {
  if (text.empty()) return 0;
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return lead >= 0x20 && lead != 0x7f ? 1 : 0;
  const std::size_t length = 2 + (lead >= 0xe0 ? 1 : 0) + (lead >= 0xf0 ? 1 : 0);
  if (lead < 0xc2 || lead > 0xf4 || text.size() < length) return 0;
  char32_t code = lead & (0x7fU >> length);
  for (const char next : text.substr(1, length - 1)) {
    const auto byte = static_cast<unsigned char>(next);
    if ((byte & 0xc0U) != 0x80) return 0;
    code = (code << 6U) | (byte & 0x3fU);
  }
  // The least code point of each encoded length. The bound for two bytes also rules out the C1
  // controls.
  constexpr std::array<char32_t, 3> least = {0xa0, 0x800, 0x10000};
  const bool surrogate = code >= 0xd800 && code <= 0xdfff;
  const bool forbidden = surrogate || code == 0xfffe || code == 0xffff || code > 0x10ffff;
  return code < least[length - 2] || forbidden ? 0 : length;
}

std::string excerpt(const std::string& text) {
  std::size_t end = 60;
  if (text.size() <= end) return text;
  while (end > 0 && (static_cast<unsigned char>(text[end]) & 0xC0U) == 0x80U) --end;  // UTF-8
  return text.substr(0, end) + "...";
}

std::string to_text(Complex z, int digits) {
  if (z.imag() == 0) return format("%.*g", digits, z.real());
  if (z.real() == 0) return format("%.*gi", digits, z.imag());
  return format("%.*g%+.*gi", digits, z.real(), digits, z.imag());
}

std::string in_quotes(std::string_view text) {
  constexpr std::size_t longest = 60;
  std::string shown;
  while (!text.empty() && shown.size() < longest) {
    const std::size_t length = printable_length(text);
    shown += length > 0 ? text.substr(0, length) : text.front() == '\t' ? " " : "?";
    text.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return "'" + shown + (text.empty() ? "'" : "...'");
}

std::string plain_punctuation(std::string_view text) {
  static constexpr std::array<std::pair<std::string_view, std::string_view>, 18> replacements{{
      {"\u221e", "inf"},
      {"\u2212", "-"},
      {"\u2010", "-"},
      {"\u2011", "-"},
      {"\u2013", "-"},
      {"\u2018", "'"},
      {"\u2019", "'"},
      {"\u201c", "\""},
      {"\u201d", "\""},
      {"\u201e", "\""},
      {"\u00a0", " "},
      {"\u2009", " "},
      {"\u202f", " "},
      {"\u3000", " "},
      {"\ufeff", ""},
      {"\u200b", ""},
      {"\u200e", ""},
      {"\u200f", ""},
  }};
  std::string plain;
  plain.reserve(text.size());
  for (;;) {
    const std::size_t ascii = std::find_if_not(text.begin(), text.end(), is_ascii) - text.begin();
    plain += text.substr(0, ascii);
    text.remove_prefix(ascii);
    if (text.empty()) return plain;
    if (const char narrow = from_full_width(text)) {
      plain += narrow;
      text.remove_prefix(3);
      continue;
    }
    std::string_view from = text.substr(0, 1);
    std::string_view to = from;
    for (const auto& row : replacements) {
      if (starts_with(text, row.first)) std::tie(from, to) = row;
    }
    text.remove_prefix(from.size());
    // Between digits such a space groups thousands, and must not split the number in two.
    const bool groups = to == " " && !plain.empty() && is_digit(plain.back()) && count_digits(text);
    plain += groups ? from : to;
  }
}

}  // namespace toepfun
