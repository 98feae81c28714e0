#include "cli/option_check.hpp"

#include <petscksp.h>

#include <algorithm>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/option_names.hpp"
#include "cli/options.hpp"
#include "core/handle.hpp"
#include "core/names.hpp"
#include "core/text.hpp"
#include "io/ranks.hpp"

namespace toepfun::cli {
namespace {

// Collective. The options that no rank has read. The ranks' command lines may differ, so rank 0's
// counts.
std::vector<Setting> unread_settings() {
  std::vector<Setting> unread;
  const Index count = broadcast_value(PETSC_COMM_WORLD, static_cast<Index>(settings().size()));
  for (Index i = 0; i < count; ++i) {
    std::string name = rank_of(PETSC_COMM_WORLD) == 0 ? settings()[i].name : "";
    broadcast(PETSC_COMM_WORLD, name);
    PetscBool used = PETSC_FALSE;
    check(PetscOptionsUsed(nullptr, name.c_str() + 1, &used));
    const Setting* setting = find_setting(name);
    if (on_any(PETSC_COMM_WORLD, used || !setting) || is_read_at_exit(name)) continue;
    if (setting) unread.push_back(*setting);
  }
  return unread;
}

std::string with_place(const Setting& setting) {
  const std::string& place = setting.origin.place;
  return excerpt(setting.name) + (place.empty() ? "" : " (" + place + ")");
}

// Throws for an option that `reader` does not read. An option from a petscrc or PETSC_OPTIONS is
// tolerated, unless it looks like a misspelling.
void refuse_unread(const Setting& setting, const std::string& reader, const std::string& advice) {
  const std::string& name = setting.name;
  if (setting.origin.from_defaults && !is_near_miss(name)) return;
  if (is_known_option(name)) {
    throw InputError(with_place(setting) + " does not apply to " + reader + ": " + advice);
  }
  if (is_plausible_option(name) && !is_near_miss(name)) {
    throw InputError(with_place(setting) + " is unknown or does not apply to " + reader + ": " +
                     spelling_hint(name));
  }
  throw InputError("unknown option " + with_place(setting) + ": " + spelling_hint(name));
}

// The program's own option that this option of PETSc or of the library would override, or "".
std::string option_undone_by(const std::string& name) {
  if (name == "-ksp_initial_guess_nonzero") return "-guess";
  if (name == "-mat_type") return "-mat_toeplitz_kernel";
  if (name == "-mat_toeplitz_shape") return "-n";
  const std::string prefix = "-mat_toeplitz_";
  const std::string ours = starts_with(name, prefix) ? "-" + name.substr(prefix.size()) : "";
  return find_option(ours) ? ours : "";
}

std::vector<std::string> registered_types(PetscFunctionList list) {
  const char** types = nullptr;
  int count = 0;
  check(PetscFunctionListGet(list, &types, &count));
  std::vector<std::string> names(types, std::find(types, types + count, nullptr));
  check(PetscFree(types));
  return names;
}

std::string advice_for_command(const std::string& name, const Command& command) {
  if (find_option(command, synonym_of(name))) return spelling_hint(name);
  for (const Command& other : commands()) {
    if (might_read(other, name)) return std::string("it is an option of ") + other.name;
  }
  return "leave it out";
}

std::string advice_for_run(const std::string& name) {
  if (name == "-seed") return "it is for -rhs random";
  for (const auto& [prefix, list] : {std::pair("-ksp_", KSPList), std::pair("-pc_", PCList)}) {
    for (const std::string& type : registered_types(list)) {
      if (starts_with(name, prefix + type + "_")) return format("add %stype ", prefix) + type;
    }
  }
  return "leave it out";
}

// PETSc's own refusal of a type suggests nothing.
void check_type_name(const std::string& option, PetscFunctionList list, const char* usual) {
  const Setting* setting = find_setting(option);
  const std::vector<std::string> names = registered_types(list);
  if (!setting || std::find(names.begin(), names.end(), setting->value) != names.end()) return;
  const std::string guess = closest_name(setting->value, names);
  throw InputError("unknown " + option + " '" + excerpt(setting->value) +
                   "': " + (guess.empty() ? "the" : "did you mean '" + guess + "'? The") +
                   " usual choice is " + usual);
}

// Collective. The KSP of the shifted solves is created only when needed, so a temporary KSP shows
// which -shifted_ options it would leave unread. They are then set again to mark them as unused, so
// that the end of the run can tell whether the real KSP has read them.
std::vector<Setting> unread_by_inner_solver(const std::vector<Setting>& unread) {
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOptionsPrefix(ksp, "shifted_"));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCSHELL));
  check(KSPSetFromOptions(ksp));
  std::vector<Setting> left = unread_settings();
  for (const Setting& setting : unread) {
    if (!starts_with(setting.name, "-shifted_")) continue;
    check(PetscOptionsClearValue(nullptr, setting.name.c_str()));
    check(PetscOptionsSetValue(nullptr, setting.name.c_str(), setting.value.c_str()));
  }
  return left;
}

}  // namespace

void check_option_names(const Command& command) {
  // Exit status 3 already reports a failure to converge. PETSc's error would end the run before the
  // report and the partial result are written.
  const char* petsc_error = "-ksp_error_if_not_converged";
  if (flag_option(petsc_error)) check(PetscOptionsSetValue(nullptr, petsc_error, "false"));
  for (const Setting& setting : unread_settings()) {
    if (const std::string ours = option_undone_by(setting.name); !ours.empty()) {
      if (!setting.origin.from_defaults) {
        throw InputError(with_place(setting) + " is not for this program: see " + ours);
      }
      check(PetscOptionsClearValue(nullptr, setting.name.c_str()));
    } else if (!might_read(command, setting.name)) {
      refuse_unread(setting, command.name, advice_for_command(setting.name, command));
    }
  }
  if (might_read(command, "-ksp_type")) {
    check_type_name("-ksp_type", KSPList, "cg, minres, gmres, cocr or cgnormal");
    check_type_name("-pc_type", PCList, usual_pc_types);
  }
}

void check_options_used(const std::string& route) {
  PetscBool help = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &help));
  if (help) throw OptionsListed();

  std::vector<Setting> unread = unread_settings();
  const auto is_inner = [](const Setting& setting) {
    return starts_with(setting.name, "-shifted_");
  };
  if (std::any_of(unread.begin(), unread.end(), is_inner)) unread = unread_by_inner_solver(unread);
  const std::string run = route.empty() ? "this run" : "this run (" + route + ")";
  for (const Setting& setting : unread) {
    if (!is_read_during_work(setting.name))
      refuse_unread(setting, run, advice_for_run(setting.name));
  }
}

void warn_of_unused_options() {
  for (const Setting& setting : unread_settings()) {
    if (setting.origin.from_defaults && is_plausible_option(setting.name)) continue;
    warn(with_place(setting) + " was not used");
  }
}

}  // namespace toepfun::cli
