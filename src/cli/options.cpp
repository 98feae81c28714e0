#include "cli/options.hpp"

#include <charconv>

#include "core/error.hpp"
#include "core/text.hpp"
#include "formula/expression.hpp"

namespace toepfun::cli {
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

void blaming(const std::string& name, const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    if (error.code() != PETSC_ERR_USER_INPUT) throw;
    throw InputError(name + ": " + error.what());
  }
}

std::optional<std::string> text_option(const std::string& name) {
  const char* value = nullptr;
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsFindPair(nullptr, nullptr, name.c_str(), &value, &set));
  if (!set) return std::nullopt;
  if (!value || !*value) throw InputError(name + " needs a value");
  // See petsc_arguments() for the space.
  return starts_with(value, " -") ? value + 1 : value;
}

std::optional<Index> integer_option(const std::string& name, Index least, Index most) {
  const auto text = text_option(name);
  if (!text) return std::nullopt;
  return parse_integer(name, *text, least, most);
}

std::optional<double> real_option(const std::string& name, double above, double below) {
  const auto text = text_option(name);
  if (!text) return std::nullopt;
  return parse_real(name, *text, above, below);
}

bool flag_option(const std::string& name) {
  const char* value = nullptr;
  PetscBool flag = PETSC_FALSE;
  check(PetscOptionsFindPair(nullptr, nullptr, name.c_str(), &value, &flag));
  if (flag && value && PetscOptionsStringToBool(value, &flag)) {
    throw bad_value(name, "true, false or without a value", value);
  }
  return flag == PETSC_TRUE;
}

}  // namespace toepfun::cli
