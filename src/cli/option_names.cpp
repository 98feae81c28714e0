#include "cli/option_names.hpp"

#include <algorithm>
#include <iterator>
#include <sstream>

#include "cli/options.hpp"
#include "core/text.hpp"

namespace toepfun::cli {
namespace {

// Each list is of names between blanks.
constexpr const char* tolerances =
    "-ksp_rtol -action_rtol -pc_reciprocal_rtol -shifted_ksp_rtol -eps_tol -svd_tol -trace_rtol";

constexpr const char* counts_from_zero = "-ksp_max_it";

constexpr const char* counts_from_one =
    "-ksp_gmres_restart -action_max_it -action_ncv -shifted_ksp_max_it -eps_nev -eps_ncv -eps_mpd "
    "-eps_max_it -svd_nsv -svd_ncv -svd_mpd -svd_max_it -trace_max_probes";

constexpr const char* others_with_value =
    "-ksp_atol -ksp_divtol -ksp_pc_side -pc_circulant_function -pc_circulant_scale "
    "-mat_toeplitz_kernel -mat_toeplitz_symbol -mat_toeplitz_coefficient -eps_target "
    "-options_file -options_file_yaml -options_string_yaml -prefix_push";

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

constexpr const char* other_common =
    "-ksp_type -ksp_view -ksp_view_pre -ksp_view_final_residual -ksp_monitor -ksp_monitor_short "
    "-ksp_monitor_true_residual -ksp_monitor_singular_value -ksp_norm_type -ksp_converged_rate "
    "-ksp_error_if_not_converged -ksp_initial_guess_nonzero -ksp_cgnormal_paper_rule "
    "-ksp_gmres_modifiedgramschmidt -pc_type -pc_circulant_type -pc_circulant_abs "
    "-pc_direct_type "
    "-mat_toeplitz_shared_memory -shifted_ksp_type -shifted_ksp_monitor -shifted_ksp_view "
    "-eps_type -eps_monitor -svd_type -svd_monitor -st_type -help -version -info -malloc_debug "
    "-skip_petscrc -on_error_abort -prefix_pop";

struct Family {
  const char* prefix;
  const char* commands;  // nullptr for all
};

constexpr Family families[] = {
    {"-ksp_", "solve logdet spectrum paper"},
    {"-pc_", "solve logdet spectrum paper"},
    {"-eps_", "spectrum paper"},
    {"-svd_", "spectrum paper"},
    {"-st_", "spectrum paper"},
    {"-rg_", "spectrum paper"},
    {"-ds_", "spectrum paper"},
    {"-bv_", nullptr},
    {"-mat_", nullptr},
    {"-vec_", nullptr},
    {"-action_", nullptr},
    {"-shifted_", nullptr},
};

const Family* family_of(const std::string& name) {
  const Family* found = std::find_if(std::begin(families), std::end(families),
                                     [&](const Family& f) { return starts_with(name, f.prefix); });
  return found == std::end(families) ? nullptr : found;
}

}  // namespace

bool needs_value(const std::string& name) {
  if (const Option* option = find_option(name)) return option->value != nullptr;
  return (family_of(name) && ends_with(name, "_type")) || is_listed(name, tolerances) ||
         is_listed(name, counts_from_zero) || is_listed(name, counts_from_one) ||
         is_listed(name, others_with_value);
}

std::string checked_value(const std::string& name, const std::string& value) {
  constexpr Index most = std::numeric_limits<int>::max();
  if (is_listed(name, tolerances)) return format("%.17g", parse_real(name, value, 0, 1));
  if (name == "-trace_atol") return format("%.17g", parse_real(name, value, 0, infinity));
  if (is_listed(name, counts_from_zero)) return std::to_string(parse_integer(name, value, 0, most));
  if (is_listed(name, counts_from_one)) return std::to_string(parse_integer(name, value, 1, most));
  return value;
}

bool is_plausible_option(const std::string& name) {
  const std::vector<std::string>& known = known_options();
  return family_of(name) || std::find(known.begin(), known.end(), name) != known.end();
}

bool is_in_family_of(const Command& command, const std::string& name) {
  const Family* family = family_of(name);
  if (!family) return is_read_during_work(name);
  return !family->commands || is_listed(command.name, family->commands);
}

bool is_read_during_work(const std::string& name) { return is_listed(name, read_during_work); }

bool is_read_at_exit(const std::string& name) { return is_listed(name, read_at_exit); }

const std::vector<std::string>& known_options() {
  static const std::vector<std::string> known = [] {
    std::vector<std::string> names;
    for (const Command& command : commands()) {
      for (const Option& option : command.options) names.emplace_back(option.name);
    }
    for (const char* list : {tolerances, counts_from_zero, counts_from_one, others_with_value,
                             other_common, read_during_work, read_at_exit}) {
      std::istringstream words(list);
      names.insert(names.end(), std::istream_iterator<std::string>(words), {});
    }
    return names;
  }();
  return known;
}

}  // namespace toepfun::cli
