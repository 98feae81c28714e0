#include "cli/option_names.hpp"

#include <algorithm>
#include <iterator>
#include <limits>
#include <map>
#include <sstream>

#include "core/names.hpp"
#include "core/text.hpp"
#include "formula/option_values.hpp"

namespace toepfun::cli {
namespace {

// Each list is of names between blanks. An option that is read at set-up works without being here.
constexpr const char* common_with_value =
    "-ksp_atol -ksp_divtol -ksp_gmres_restart -ksp_norm_type -ksp_pc_side -pc_circulant_type "
    "-pc_circulant_function -pc_circulant_scale -pc_direct_type -pc_reciprocal_rtol "
    "-mat_toeplitz_kernel -shifted_ksp_type -shifted_ksp_rtol -shifted_ksp_max_it -eps_type "
    "-eps_ncv -st_type -svd_tol -svd_nsv -svd_ncv -svd_max_it -options_file -options_file_yaml "
    "-options_string_yaml -prefix_push";

constexpr const char* common_flags =
    "-ksp_monitor_true_residual -ksp_cgnormal_paper_rule -pc_circulant_abs "
    "-mat_toeplitz_shared_memory -shifted_ksp_monitor -eps_monitor -help -info -skip_petscrc";

constexpr const char* read_during_work =
    "-ksp_converged_reason -ksp_test_null_space -mat_view -vec_view -eps_view -eps_view_pre "
    "-eps_view_values -eps_view_vectors -eps_converged_reason -eps_error_absolute "
    "-eps_error_relative -eps_error_backward -svd_view -svd_view_pre -svd_view_values "
    "-svd_view_vectors -svd_converged_reason -svd_error_absolute -svd_error_relative "
    "-svd_error_norm -shifted_ksp_converged_reason -display -draw_pause -draw_save "
    "-viewer_binary_skip_info -build_twosided -sf_type -bv_type -bv_orthog_type -bv_orthog_refine";

constexpr const char* read_at_exit =
    "-citations -get_total_flops -log_view -log_view_memory -malloc_dump -malloc_view "
    "-memory_view -mpidump -nox -nox_warning -objects_dump -options_left -options_view "
    "-process_view -x_virtual";

// A family is the first part of a name.
constexpr const char* matrix_families = "mat vec bv action shifted";
constexpr const char* solver_families = "ksp pc";
constexpr const char* eigensolver_families = "eps svd st rg ds";

// "ksp" for -ksp_rtol, and "" for a name of one part.
std::string family_of(const std::string& name) {
  return contains(name, "_") ? name.substr(1, name.find('_') - 1) : "";
}

bool has_family(const std::string& name) {
  const std::string family = family_of(name);
  return is_listed(family, matrix_families) || is_listed(family, solver_families) ||
         is_listed(family, eigensolver_families);
}

const std::vector<std::string>& known_options() {
  static const std::vector<std::string> known = [] {
    std::vector<std::string> names;
    for (const Command& command : commands()) {
      for (const Option& option : command.options) names.emplace_back(option.name);
    }
    for (const std::string& prefix : term_prefixes()) {
      for (const char* option : term_options) names.push_back(prefix + option);
    }
    for (const char* list : {common_with_value, common_flags, read_during_work, read_at_exit}) {
      std::istringstream words(list);
      names.insert(names.end(), std::istream_iterator<std::string>(words), {});
    }
    return names;
  }();
  return known;
}

}  // namespace

bool is_known_option(const std::string& name) {
  return std::find(known_options().begin(), known_options().end(), name) != known_options().end();
}

bool is_plausible_option(const std::string& name) {
  return has_family(name) || is_known_option(name);
}

bool might_read(const Command& command, const std::string& name) {
  if (find_option(command, name)) return true;
  const std::string family = family_of(name);
  if (is_listed(family, solver_families)) return !is_listed(command.name, "apply trace");
  if (is_listed(family, eigensolver_families)) return is_listed(command.name, "spectrum paper");
  return is_listed(family, matrix_families) || is_read_during_work(name);
}

bool is_read_during_work(const std::string& name) { return is_listed(name, read_during_work); }

bool is_read_at_exit(const std::string& name) { return is_listed(name, read_at_exit); }

bool needs_value(const std::string& name) {
  if (const Option* option = find_option(name)) return option->value != nullptr;
  return is_listed(name, common_with_value) || (has_family(name) && ends_with(name, "_type"));
}

std::string checked_value(const std::string& name, const std::string& value) {
  if (!is_known_option(name)) return value;
  if (name == "-trace_atol") return format("%.17g", parse_real(name, value, 0, infinity));
  // The last part of a name tells a tolerance or a count, as in -eps_tol and -ksp_max_it.
  const std::string last = name.substr(name.rfind('_') + 1);
  if (is_listed(last, "rtol tol")) return format("%.17g", parse_real(name, value, 0, 1));
  if (!is_listed(last, "it restart nev nsv ncv probes")) return value;
  const Index least = name == "-ksp_max_it" ? 0 : 1;
  return std::to_string(parse_integer(name, value, least, std::numeric_limits<int>::max()));
}

bool is_near_miss(const std::string& name) {
  const std::size_t cut = std::max<std::size_t>(name.rfind('_') + 1, 1);
  if (is_known_option(name) || name.size() <= cut + 2) return false;
  std::vector<std::string> tails;
  for (const std::string& known : known_options()) {
    if (starts_with(known, name.substr(0, cut))) tails.push_back(known.substr(cut));
  }
  return !closest_name(name.substr(cut), tails).empty();
}

std::string synonym_of(const std::string& name) {
  static const std::map<std::string, const char*> others = {
      {"-output", "-o -out"},
      {"-rhs", "-b"},
      {"-guess", "-x0"},
      {"-symbol", "-f"},
      {"-function", "-g -func"},
      {"-scale", "-t"},
      {"-column", "-col"},
      {"-coefficient", "-coef -coeff"},
      {"-n", "-size -shape -grid"},
      {"-ksp_rtol", "-tol -rtol"},
      {"-ksp_max_it", "-max_it -maxit"},
      {"-action_max_it", "-ksp_max_it"},
      {"-action_rtol", "-mfn_tol"},
      {"-action_ncv", "-mfn_ncv"},
      {"-mat_view", "-ksp_view"},
  };
  for (const auto& [ours, typed] : others) {
    if (is_listed(name, typed)) return ours;
  }
  return "";
}

std::string spelling_hint(const std::string& name) {
  if (name == "-np") return "give it to mpirun, or to run/toepfun before the command";
  std::string guess = synonym_of(name);
  // A name of one letter would be close to -n.
  if (guess.empty() && name.size() > 2) guess = closest_name(name, known_options());
  return guess.empty() ? "'-help full' lists the options" : "did you mean " + guess + "?";
}

}  // namespace toepfun::cli
