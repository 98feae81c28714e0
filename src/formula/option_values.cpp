#include "formula/option_values.hpp"

#include <charconv>
#include <limits>

#include "core/shape.hpp"
#include "core/text.hpp"
#include "formula/expression.hpp"

namespace toepfun {
namespace {

InputError bad_value(const std::string& name, const std::string& wanted, const std::string& text) {
  return InputError(name + " must be " + wanted + ", not '" + excerpt(text) + "'");
}

// NaN unless the text is a real number.
double real_value(const std::string& text) {
  try {
    const Complex value = Expression(text, "")(0);
    return value.imag() == 0 ? value.real() : std::nan("");
  } catch (const InputError&) {
    return std::nan("");
  }
}

// Splits at each x that is no part of a name such as max.
std::vector<std::string> split_sides(std::string text) {
  const std::string times = "\u00d7";
  for (std::size_t at = 0; (at = text.find(times)) != npos;) text.replace(at, times.size(), "x");
  std::vector<std::string> sides(1);
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (lower(text[i]) == 'x' && !(i > 0 && is_letter(text[i - 1]))) {
      sides.emplace_back();
    } else {
      sides.back() += text[i];
    }
  }
  return sides;
}

// The caller puts the entry's name before the message of an error.
Complex list_entry(const std::string& text, Index order) {
  if (text.empty()) throw InputError("is empty");
  Complex value;
  try {
    value = Expression(text, "", order)(0);
  } catch (const InputError& error) {
    throw InputError(std::string("is not a number: ") + error.what());
  }
  if (!is_finite(value)) throw InputError("is not finite");
  return value;
}

}  // namespace

Index parse_integer(const std::string& name, const std::string& text, Index least, Index most) {
  Index value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, fault] = std::from_chars(text.data(), end, value);
  const std::string too_large = "at most " + std::to_string(most);
  const std::string too_small = "at least " + std::to_string(least);
  if (fault != std::errc() || stop != end) {
    const double real = real_value(text);
    if (real != std::floor(real)) throw bad_value(name, "a whole number", text);
    if (std::abs(real) >= 0x1p63) throw bad_value(name, real > 0 ? too_large : too_small, text);
    value = static_cast<Index>(real);
  }
  if (value < least) throw bad_value(name, too_small, text);
  if (value > most) throw bad_value(name, too_large, text);
  return value;
}

double parse_real(const std::string& name, const std::string& text, double above, double below) {
  const double value = real_value(text);
  if (value > above && value < below) return value;
  std::string wanted = "a number";
  if (above > -infinity) wanted += format(" above %g", above);
  if (below < infinity) wanted += format("%s below %g", above > -infinity ? " and" : "", below);
  throw bad_value(name, wanted, text);
}

std::vector<Index> parse_sides(const std::string& name, const std::string& text) {
  if (split_list(text).size() > 1)
    throw bad_value(name, "a whole number or a grid such as 64x32", text);
  const std::vector<std::string> words = split_sides(text);
  const std::string given = name + " " + excerpt(text);
  if (words.size() > most_levels) {
    throw InputError(format("%s gives %zu levels, but a grid has at most %d", given.c_str(),
                            words.size(), most_levels));
  }
  std::vector<Index> sides;
  sides.reserve(words.size());
  for (const std::string& word : words) {
    sides.push_back(parse_integer(words.size() == 1 ? name : "each side of " + given,
                                  std::string(trim(word)), 1, std::numeric_limits<Index>::max()));
  }
  return sides;
}

std::vector<std::string> split_list(const std::string& text) {
  const std::string plain = plain_punctuation(text);
  std::string_view inside = trim(plain);
  if (starts_with(inside, "[") && ends_with(inside, "]"))
    inside = inside.substr(1, inside.size() - 2);
  std::vector<std::string> entries(1);
  int depth = 0;
  for (const char c : inside) {
    if (c == '(') ++depth;
    if (c == ')') --depth;
    if (c == ',' && depth <= 0) {
      entries.emplace_back();
    } else {
      entries.back() += c;
    }
  }
  for (std::string& entry : entries) entry = std::string(trim(entry));
  return entries;
}

std::vector<Complex> parse_list(const std::string& text, Index order) {
  const std::vector<std::string> entries = split_list(text);
  std::vector<Complex> values;
  try {
    for (const std::string& entry : entries) values.push_back(list_entry(entry, order));
  } catch (const InputError& error) {
    const std::string place =
        entries.size() > 1 ? format("entry %zu of the list ", values.size() + 1) : "";
    throw InputError(place + in_quotes(text) + " " + error.what());
  }
  return values;
}

}  // namespace toepfun
