#include "formula/tokens.hpp"

#include <algorithm>
#include <charconv>

#include "core/text.hpp"

namespace toepfun {
namespace {

using Kind = Token::Kind;

bool starts_name(char c) { return is_letter(c) || c == '_'; }

struct Spelling {
  std::string_view typed, meaning;  // no meaning: skipped
};

// The first match wins, so a spelling must come before its own prefixes.
// clang-format off
constexpr Spelling spellings[] = {
    {" ", ""}, {"\t", ""}, {"\n", ""}, {"\r", ""}, {"\u00a0", ""}, {"\u2009", ""}, {"\ufeff", ""},
    {"np.", ""}, {"numpy.", ""}, {"math.", ""},
    {"scipy.", ""}, {"sp.", ""}, {"special.", ""},
    {"θ", "theta"}, {"ϑ", "theta"}, {"π", "pi"}, {"Γ", "gamma"},
    {"**", "^"}, {".^", "^"}, {"^", "^"}, {"²", "²"}, {"³", "³"},
    {".*", "*"}, {"*", "*"}, {"×", "*"}, {"·", "*"}, {"⋅", "*"}, {"./", "/"}, {"/", "/"},
    {"+", "+"}, {"-", "-"}, {"\u2212", "-"}, {"\u2013", "-"},
    {"<=", "<="}, {"≤", "<="}, {">=", ">="}, {"≥", ">="}, {"<", "<"}, {">", ">"},
    {"==", "=="}, {"!=", "!="}, {"~=", "!="}, {"≠", "!="},
    {"&&", "&&"}, {"&", "&&"}, {"||", "||"}, {"!", "!"},
    {"?", "?"}, {":", ":"}, {"(", "("}, {")", ")"}, {",", ","},
};

constexpr Spelling hints[] = {
    {"|", "write abs(x) for a modulus, and || for 'or'"},
    {"=", "give the right-hand side alone, and write == to compare"},
    {"%", "write mod(a, b) for a remainder"},
    {"[", "use round brackets"}, {"{", "use round brackets"},
    {"\\", "write names without a backslash"},
};
// clang-format on

std::string read_name(const std::string& text, std::size_t at) {
  std::string name;
  for (; starts_name(text[at]) || is_digit(text[at]); ++at) name += lower(text[at]);
  return name;
}

Token read_number(const std::string& text, std::size_t start) {
  std::size_t at = start;
  while (is_digit(text[at])) ++at;
  if (text[at] == '.') ++at;
  while (is_digit(text[at])) ++at;
  std::string digits = text.substr(start, at - start);
  if (lower(text[at]) == 'e' || lower(text[at]) == 'd') {
    std::size_t end = at + 1;
    const bool unicode_minus = text.compare(end, 3, "\u2212") == 0;
    const bool negative = unicode_minus || text[end] == '-';
    if (negative || text[end] == '+') end += unicode_minus ? 3 : 1;
    if (is_digit(text[end])) {
      digits += negative ? "e-" : "e";
      for (at = end; is_digit(text[at]); ++at) digits += text[at];
    }
  }
  double value = 0;
  if (std::from_chars(digits.data(), digits.data() + digits.size(), value).ec != std::errc()) {
    throw syntax_error(text, start, "this number is outside the range of double precision");
  }
  const std::string suffix = read_name(text, at);
  const bool imaginary = suffix == "i" || suffix == "j" || suffix == "im";
  if (imaginary) at += suffix.size();
  return {Kind::number, text.substr(start, at - start), start,
          imaginary ? Complex(0, value) : Complex(value)};
}

template <class Table>
const Spelling* match(const Table& table, const std::string& text, std::size_t at) {
  for (const Spelling& spelling : table) {
    if (text.compare(at, spelling.typed.size(), spelling.typed) == 0) return &spelling;
  }
  return nullptr;
}

InputError unexpected_character(const std::string& text, std::size_t at) {
  const std::size_t length =
      printable_length(std::string_view(text).substr(std::min(at, text.size())));
  std::string cause = length > 0 ? "unexpected character '" + text.substr(at, length) + "'"
                                 : format("unexpected byte 0x%02x", text[at] & 0xff);
  if (const Spelling* hint = match(hints, text, at)) cause += ": " + std::string(hint->meaning);
  return syntax_error(text, at, cause);
}

}  // namespace

std::vector<Token> tokenize(const std::string& text) {
  std::vector<Token> tokens;
  for (std::size_t at = 0; at < text.size();) {
    if (is_digit(text[at]) || (text[at] == '.' && is_digit(text[at + 1]))) {
      tokens.push_back(read_number(text, at));
      at += tokens.back().word.size();
    } else if (const Spelling* spelling = match(spellings, text, at)) {
      const std::string word(spelling->meaning);
      if (!word.empty())
        tokens.push_back({starts_name(word[0]) ? Kind::name : Kind::sign, word, at});
      at += spelling->typed.size();
    } else if (starts_name(text[at])) {
      tokens.push_back({Kind::name, read_name(text, at), at});
      at += tokens.back().word.size();
    } else {
      throw unexpected_character(text, at);
    }
  }
  tokens.push_back({Kind::end, "", text.size()});
  return tokens;
}

InputError syntax_error(const std::string& text, std::size_t offset, const std::string& cause) {
  std::vector<std::string> characters;
  std::size_t column = 0;
  for (std::size_t at = 0; at < text.size();) {
    const std::size_t length =
        printable_length(std::string_view(text).substr(std::min(at, text.size())));
    characters.push_back(length > 0 ? text.substr(at, length) : " ");
    if (at < offset) ++column;
    at += std::max<std::size_t>(length, 1);
  }
  constexpr std::size_t before = 50, after = 20;
  const std::size_t first = column - std::min(column, before);
  const std::size_t end = std::min(characters.size(), first + before + after);
  std::string line = first > 0 ? "  ..." : "  ";
  const std::string caret = std::string(line.size() + column - first, ' ') + "^";
  for (std::size_t i = first; i < end; ++i) line += characters[i];
  if (end < characters.size()) line += "...";
  return InputError(cause + format(" (column %zu)\n", column + 1) + line + "\n" + caret);
}

}  // namespace toepfun
