#include "cli/option_check.hpp"

#include <toepfun.h>

#include <algorithm>
#include <map>

#include "cli/arguments.hpp"
#include "cli/console.hpp"
#include "cli/option_names.hpp"
#include "cli/options.hpp"
#include "core/handle.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"

namespace toepfun::cli {
namespace {

using Names = std::vector<std::string>;

// Options that would undo the program's own, with those to use. From a petscrc they are dropped.
const std::map<std::string, std::string>& overruled_options() {
  static const std::map<std::string, std::string> table = {
      {"-mat_toeplitz_symbol", "-symbol"},     {"-mat_toeplitz_coefficient", "-coefficient"},
      {"-mat_toeplitz_column", "-column"},     {"-mat_toeplitz_row", "-row"},
      {"-mat_toeplitz_block", "-block"},       {"-mat_toeplitz_mask", "-mask"},
      {"-mat_toeplitz_diagonal", "-diagonal"}, {"-mat_toeplitz_left", "-left"},
      {"-mat_toeplitz_right", "-right"},       {"-mat_toeplitz_shape", "-n"},
      {"-mat_type", "-mat_toeplitz_kernel"},   {"-ksp_initial_guess_nonzero", "-guess"},
  };
  return table;
}

// What users of other programs, or of another command, type for one of ours.
const std::map<std::string, std::string>& synonyms() {
  static const std::map<std::string, std::string> table = {
      {"-o", "-output"},
      {"-out", "-output"},
      {"-b", "-rhs"},
      {"-x0", "-guess"},
      {"-f", "-symbol"},
      {"-g", "-function"},
      {"-func", "-function"},
      {"-t", "-scale"},
      {"-col", "-column"},
      {"-coef", "-coefficient"},
      {"-coeff", "-coefficient"},
      {"-size", "-n"},
      {"-shape", "-n"},
      {"-grid", "-n"},
      {"-tol", "-ksp_rtol"},
      {"-rtol", "-ksp_rtol"},
      {"-max_it", "-ksp_max_it"},
      {"-maxit", "-ksp_max_it"},
      {"-ksp_max_it", "-action_max_it"},
      {"-ksp_view", "-mat_view"},
      {"-mfn_tol", "-action_rtol"},
      {"-mfn_ncv", "-action_ncv"},
  };
  return table;
}

// Collective. What no rank has read, in the order given.
Names unread_options() {
  PetscInt count = 0;
  char** names = nullptr;
  char** values = nullptr;
  check(PetscOptionsLeftGet(nullptr, &count, &names, &values));
  Names unread;
  for (PetscInt i = 0; i < count; ++i) unread.push_back("-" + lower_case(names[i]));
  check(PetscOptionsLeftRestore(nullptr, &count, &names, &values));

  Names everywhere;
  const auto size = static_cast<Index>(unread.size());
  const Index candidates = global_max(PETSC_COMM_WORLD, rank_of(PETSC_COMM_WORLD) == 0 ? size : 0);
  for (Index i = 0; i < candidates; ++i) {
    std::string name = i < size ? unread[i] : "";
    broadcast(PETSC_COMM_WORLD, name);
    const bool here = std::find(unread.begin(), unread.end(), name) != unread.end();
    if (on_all(PETSC_COMM_WORLD, here) && !is_read_at_exit(name)) everywhere.push_back(name);
  }
  std::stable_sort(everywhere.begin(), everywhere.end(), [](const auto& a, const auto& b) {
    return std::less<>()(find_setting(a), find_setting(b));
  });
  return everywhere;
}

bool is_known(const std::string& name) {
  return std::find(known_options().begin(), known_options().end(), name) != known_options().end();
}

std::string with_place(const std::string& name) {
  const Setting* setting = find_setting(name);
  return excerpt(name) + (setting && !setting->place.empty() ? " (" + setting->place + ")" : "");
}

std::string unknown_option(const std::string& name) {
  const std::string head = "unknown option " + with_place(name) + ": ";
  if (name == "-np") return head + "give it to mpirun, or to run/toepfun before the command";
  const auto synonym = synonyms().find(name);
  if (synonym != synonyms().end()) return head + "did you mean " + synonym->second + "?";
  // Without its dash, a name of one letter would be close to -n.
  const std::string guess = name.size() > 2 ? closest_name(name, known_options()) : "";
  return head + (guess.empty() ? "-help lists the options" : "did you mean " + guess + "?");
}

// A petscrc also serves other programs, so only a name that differs from a known one in its last
// part alone is surely a mistake.
bool is_surely_misspelt(const std::string& name) {
  const std::size_t cut = std::max<std::size_t>(name.rfind('_') + 1, 1);
  Names tails;
  for (const std::string& known : known_options()) {
    if (starts_with(known, name.substr(0, cut))) tails.push_back(known.substr(cut));
  }
  return name.size() > cut + 2 && !closest_name(name.substr(cut), tails).empty();
}

void check_standing_option(const std::string& name) {
  if (!is_known(name) && is_surely_misspelt(name)) throw InputError(unknown_option(name));
}

InputError not_for_command(const std::string& name, const Command& command) {
  std::string message = with_place(name) + " does not apply to " + command.name;
  const auto synonym = synonyms().find(name);
  if (synonym != synonyms().end() && find_option(command, synonym->second)) {
    return InputError(message + ": did you mean " + synonym->second + "?");
  }
  for (const Command& other : commands()) {
    if (find_option(other, name) || is_in_family_of(other, name)) {
      return InputError(message + ": it is an option of " + other.name);
    }
  }
  return InputError(message);
}

InputError not_for_run(const std::string& name, const std::string& route) {
  std::string message = with_place(name) + " does not apply to this run";
  if (!route.empty()) message += " (" + route + ")";
  if (name == "-seed") return InputError("-seed applies only to -rhs random");
  if (starts_with(name, "-pc_circulant_")) return InputError(message + ": add -pc_type circulant");
  if (starts_with(name, "-pc_reciprocal_"))
    return InputError(message + ": add -pc_type reciprocal");
  if (starts_with(name, "-pc_direct_")) return InputError(message + ": add -pc_type direct");
  if (starts_with(name, "-ksp_gmres_")) return InputError(message + ": add -ksp_type gmres");
  if (starts_with(name, "-ksp_cgnormal_")) return InputError(message + ": add -ksp_type cgnormal");
  return InputError(message + ": leave it out");
}

// The inner solver is made only when needed, so a stand-in shows which of its options exist.
void read_inner_solver_options() {
  Handle<KSP> ksp;
  PC pc = nullptr;
  check(KSPCreate(PETSC_COMM_WORLD, ksp.out()));
  check(KSPSetOptionsPrefix(ksp, "shifted_"));
  check(KSPGetPC(ksp, &pc));
  check(PCSetType(pc, PCSHELL));
  check(KSPSetFromOptions(ksp));
}

// So that the run can still tell whether anything but a stand-in reads the option.
void mark_as_unread(const std::string& name) {
  const char* value = nullptr;
  check(PetscOptionsFindPair(nullptr, nullptr, name.c_str(), &value, nullptr));
  const std::string kept = value ? value : "";
  check(PetscOptionsClearValue(nullptr, name.c_str()));
  check(PetscOptionsSetValue(nullptr, name.c_str(), kept.c_str()));
}

// PETSc's own refusal of a type suggests nothing.
void check_type_name(const std::string& option, PetscFunctionList registered, const char* usual) {
  const Setting* setting = find_setting(option);
  if (!setting || !setting->value) return;
  const char** types = nullptr;
  int count = 0;
  check(PetscFunctionListGet(registered, &types, &count));
  const Names names(types, std::find(types, types + count, nullptr));
  check(PetscFree(types));
  if (std::find(names.begin(), names.end(), *setting->value) != names.end()) return;
  const std::string guess = closest_name(*setting->value, names);
  throw InputError("unknown " + option + " '" + excerpt(*setting->value) +
                   "': " + (guess.empty() ? "the" : "did you mean '" + guess + "'? The") +
                   " usual choices are " + usual);
}

}  // namespace

void check_option_names(const Command& command) {
  // Exit status 3 is that error already, and PETSc's would come before the report and partial file.
  check(PetscOptionsClearValue(nullptr, "-ksp_error_if_not_converged"));
  for (const std::string& name : unread_options()) {
    const auto overruled = overruled_options().find(name);
    if (overruled != overruled_options().end()) {
      if (!is_standing(name)) {
        throw InputError(with_place(name) + " is not for this program: see " + overruled->second);
      }
      check(PetscOptionsClearValue(nullptr, name.c_str()));
    } else if (find_option(command, name) || is_in_family_of(command, name)) {
      continue;
    } else if (is_standing(name)) {
      check_standing_option(name);
    } else if (is_known(name) || (is_plausible_option(name) && !is_surely_misspelt(name))) {
      throw not_for_command(name, command);
    } else {
      throw InputError(unknown_option(name));
    }
  }
  if (is_in_family_of(command, "-ksp_type")) {
    check(KSPInitializePackage());
    check(PCInitializePackage());
    check_type_name("-ksp_type", KSPList, "cg, minres, gmres, cocr and cgnormal");
    check_type_name("-pc_type", PCList, "circulant, tau, reciprocal, direct, shell and none");
  }
}

void check_options_used(const std::string& route) {
  PetscBool help = PETSC_FALSE;
  check(PetscOptionsHasHelp(nullptr, &help));
  if (help) throw OptionsListed();

  Names unread = unread_options();
  if (std::any_of(unread.begin(), unread.end(),
                  [](const std::string& name) { return starts_with(name, "-shifted_"); })) {
    read_inner_solver_options();
    const Names before = std::exchange(unread, unread_options());
    for (const std::string& name : before) mark_as_unread(name);
  }
  for (const std::string& name : unread) {
    if (is_read_during_work(name)) continue;
    if (is_standing(name)) {
      check_standing_option(name);
    } else if (!is_known(name) && is_surely_misspelt(name)) {
      throw InputError(unknown_option(name));
    } else if (!is_known(name)) {
      const std::string guess = closest_name(name, known_options());
      throw InputError(
          with_place(name) + " is unknown or does not apply to this run: " +
          (guess.empty() ? "'-help full' lists those that do" : "did you mean " + guess + "?"));
    } else {
      throw not_for_run(name, route);
    }
  }
}

void warn_of_unused_options() {
  for (const std::string& name : unread_options()) {
    if (!is_standing(name) || !is_plausible_option(name)) warn(with_place(name) + " was not used");
  }
}

}  // namespace toepfun::cli
