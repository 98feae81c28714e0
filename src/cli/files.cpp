#include "cli/files.hpp"

#include <filesystem>

#include "cli/arguments.hpp"
#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/options.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/format_table.hpp"
#include "io/output_file.hpp"
#include "io/vector_file.hpp"

namespace toepfun::cli {

Index most_unknowns(const GivenArray* rhs) {
  const Shape shape = given_shape();
  if (shape.sides.empty()) return rhs ? volume(rhs->axes) : any_size;
  auto count = static_cast<double>(shape.block);
  for (const Index side : shape.sides) count *= static_cast<double>(side);
  return count > 1e18 ? any_size : shape.n();
}

GivenArray open_given(const std::string& option, const std::string& text, Remarks& remarks,
                      Index unknowns) {
  GivenArray array = {open_file_or_list(PETSC_COMM_WORLD, text, &remarks, unknowns), option};
  for (const std::string& warning : remarks.warnings) warn(option + " " + text + ": " + warning);
  if (!remarks.summary.empty()) print_field(option.substr(1), remarks.summary);
  return array;
}

void check_destroys_nothing(const std::string& what, const std::string& file, bool is_result) {
  const auto refuse_if_same = [&](const std::string& other, const std::string& path, bool input) {
    std::error_code ignored;
    // A terminal may be both read and written.
    const bool same = rank_of(PETSC_COMM_WORLD) == 0 && is_same_file(file, path) &&
                      (!input || std::filesystem::is_regular_file(path, ignored));
    if (on_any(PETSC_COMM_WORLD, same))
      throw InputError(what + " and " + other + " name the same file, '" + file +
                       "': write to another");
  };
  for (const char* name : {"-output", "-plot", "-report"}) {
    const std::optional<std::string> path = text_option(name);
    if (path && name != what) refuse_if_same(name, locate(PETSC_COMM_WORLD, *path).path, false);
  }
  std::vector<std::string> inputs;
  for (const std::string& prefix : term_prefixes()) {
    for (const char* name : {"column", "row", "stencil", "left", "right"})
      inputs.push_back(prefix + name);
  }
  inputs.insert(inputs.end(), {"-rhs", "-guess", "-given", "-mask", "-row_mask", "-diagonal"});
  for (const std::string& name : inputs) {
    const std::optional<std::string> text = text_option(name);
    if (!text) continue;
    Location input;
    blaming(name, [&] { input = locate_input(PETSC_COMM_WORLD, *text); });
    // A result may overwrite the guess, but not a file of which the guess is only some columns.
    // check_hdf5_replaceable() protects the other datasets of an HDF5 file.
    const Format* format = format_by_extension(input.path);
    const bool whole = input.part.empty() || (format && format->has_datasets);
    if (!(is_result && name == "-guess" && whole)) refuse_if_same(name, input.path, true);
  }
  for (const std::string& path : options_files()) refuse_if_same("-options_file", path, true);
}

}  // namespace toepfun::cli
