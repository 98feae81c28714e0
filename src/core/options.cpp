#include "core/options.hpp"

#include "core/handle.hpp"

// PETSc's option macros expect a variable named PetscOptionsObject.

namespace toepfun {
namespace {

PetscErrorCode print_heading(OptionItems PetscOptionsObject, const char* heading) {
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, heading);
  PetscFunctionReturn(PetscErrorCode{});
}

}  // namespace

OptionGroup::OptionGroup(OptionItems items, const char* heading) : items_(items) {
  check(print_heading(items, heading));
}

std::optional<std::string> OptionGroup::text(const char* name, const std::string& help,
                                             const std::string& current) {
  OptionItems PetscOptionsObject = items_;
  std::string value(std::size_t{1} << 20, '\0');
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsString(name, help.c_str(), "", current.c_str(), value.data(), value.size(),
                           &set));
  if (!set) return std::nullopt;
  const std::size_t length = value.find('\0');
  if (length == 0) throw InputError(std::string(name) + " needs a value");
  if (length + 1 == value.size()) throw InputError(std::string(name) + " has too long a value");
  return value.substr(0, length);
}

std::optional<bool> OptionGroup::flag(const char* name, const char* help, bool current) {
  OptionItems PetscOptionsObject = items_;
  PetscBool value = to_petsc(current), set = PETSC_FALSE;
  check(PetscOptionsBool(name, help, "", value, &value, &set));
  return set ? std::optional(value == PETSC_TRUE) : std::nullopt;
}

std::optional<Index> OptionGroup::count(const char* name, const char* help, Index current) {
  OptionItems PetscOptionsObject = items_;
  auto value = static_cast<PetscInt>(current);
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsInt(name, help, "", value, &value, &set));
  if (!set) return std::nullopt;
  if (value < 1) throw InputError(std::string(name) + " must be at least 1");
  return value;
}

std::optional<double> OptionGroup::tolerance(const char* name, const char* help, double current) {
  OptionItems PetscOptionsObject = items_;
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsReal(name, help, "", current, &current, &set));
  return set ? std::optional(checked_tolerance(current, name)) : std::nullopt;
}

double checked_tolerance(double value, const std::string& name) {
  if (value > 0 && value < 1) return value;
  throw InputError(format("%s must lie between 0 and 1, not at %g", name.c_str(), value));
}

void view_line(PetscViewer viewer, const std::string& line) {
  if (has_type(viewer, PETSCVIEWERASCII))
    check(PetscViewerASCIIPrintf(viewer, "%s\n", line.c_str()));
}

}  // namespace toepfun
