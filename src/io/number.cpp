#include "io/number.hpp"

#include <fast_float/fast_float.h>

#include <array>
#include <charconv>

#include "core/text.hpp"

namespace toepfun {
namespace {

// Each take_ function removes what it recognises from the front of `text`.

bool take(std::string_view& text, std::string_view one_of) {
  if (text.empty() || !is_one_of(text.front(), one_of)) return false;
  text.remove_prefix(1);
  return true;
}

// +1 or -1, or 0 if there is none.
int take_sign(std::string_view& text) {
  if (take(text, "-")) return -1;
  return take(text, "+") ? 1 : 0;
}

std::optional<double> take_decimal(std::string_view& text) {
  double x = 0;
  const auto [end, error] = fast_float::from_chars(text.data(), text.data() + text.size(), x);
  if (error == std::errc::invalid_argument) return std::nullopt;
  text.remove_prefix(end - text.data());
  return x;
}

// Fortran writes 1.0D-3.
std::optional<double> take_magnitude(std::string_view& text) {
  if (starts_with(text, "-")) return std::nullopt;
  const std::string_view start = text;
  const std::optional<double> x = take_decimal(text);
  if (!x || text.empty() || lower(text.front()) != 'd') return x;
  std::string standard(start);
  standard[start.size() - text.size()] = 'e';
  std::string_view rest = standard;
  const std::optional<double> scaled = take_decimal(rest);
  text = start.substr(start.size() - rest.size());
  return scaled;
}

bool take_imaginary_unit(std::string_view& text) {
  if (!starts_with(text, "im")) return take(text, "ijIJ");
  text.remove_prefix(2);
  return true;
}

struct NumberTerm {
  double value;
  bool imaginary;
};

std::optional<NumberTerm> take_term(std::string_view& text) {
  const double sign = take_sign(text) < 0 ? -1 : 1;
  const std::optional<double> magnitude = take_magnitude(text);
  const bool imaginary = take_imaginary_unit(text);
  if (!magnitude && !imaginary) return std::nullopt;
  return NumberTerm{sign * magnitude.value_or(1), imaginary};
}

struct NumberSum {
  Complex value;
  bool has_imaginary_part;
};

std::optional<NumberSum> parse_sum(std::string_view text) {
  text = trim(text);
  const std::optional<NumberTerm> first = take_term(text);
  if (!first) return std::nullopt;
  if (text.empty()) {
    return NumberSum{first->imaginary ? Complex(0, first->value) : first->value, first->imaginary};
  }
  text = trim(text);
  const int sign = take_sign(text);
  text = trim(text);
  // The second term may have a sign of its own: "%g+%gj" prints 1+-2j.
  const std::optional<NumberTerm> second = take_term(text);
  if (sign == 0 || !second || !text.empty() || first->imaginary == second->imaginary) {
    return std::nullopt;
  }
  const double other = sign * second->value;
  return NumberSum{first->imaginary ? Complex(other, first->value) : Complex(first->value, other),
                   true};
}

std::optional<Complex> parse_parenthesised(std::string_view inside) {
  const std::size_t comma = inside.find(',');
  const std::optional<NumberSum> first = parse_sum(inside.substr(0, comma));
  if (!first) return std::nullopt;
  if (comma == npos) {
    // A spreadsheet may mean -1.5 by (1.5).
    return first->has_imaginary_part ? std::optional(first->value) : std::nullopt;
  }
  const std::optional<NumberSum> second = parse_sum(inside.substr(comma + 1));
  if (!second || first->has_imaginary_part || second->has_imaginary_part) return std::nullopt;
  return Complex(first->value.real(), second->value.real());
}

}  // namespace

std::optional<Complex> parse_number(std::string_view text) {
  std::string_view rest = text;
  if (const std::optional<double> x = take_decimal(rest); x && rest.empty()) return *x;
  text = trim(text);
  if (starts_with(text, "(") && ends_with(text, ")")) {
    return parse_parenthesised(text.substr(1, text.size() - 2));
  }
  const std::optional<NumberSum> sum = parse_sum(text);
  return sum ? std::optional(sum->value) : std::nullopt;
}

void append_number(std::string& text, double x) {
  std::array<char, 32> digits{};
  const char* end = std::to_chars(digits.data(), digits.data() + digits.size(), x).ptr;
  const std::string_view written(digits.data(), end - digits.data());
  text += written;
  // Without the point, "1,5" in a CSV file could be one number with a decimal comma.
  if (written.find_first_not_of("-0123456789") == npos) text += ".0";
}

}  // namespace toepfun
