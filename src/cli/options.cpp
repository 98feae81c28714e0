#include "cli/options.hpp"

#include "core/error.hpp"
#include "core/text.hpp"
#include "formula/option_values.hpp"

namespace toepfun::cli {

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
  // petsc_arguments() puts a space before a value that looks like an option's name.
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
    throw InputError(name + " must be true, false or without a value, not '" + excerpt(value) +
                     "'");
  }
  return flag == PETSC_TRUE;
}

}  // namespace toepfun::cli
