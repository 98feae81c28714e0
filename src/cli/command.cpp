#include "cli/command.hpp"

#include <algorithm>

namespace toepfun::cli {

const std::vector<Command>& commands() {
  static const std::vector<Command> table = [] {
    std::vector<Command> rows = {
        solve_command(),  apply_command(),    logdet_command(), trace_command(),
        sample_command(), spectrum_command(), paper_command(),
    };
    for (Command& row : rows) {
      row.options.push_back({"-report", "FILE", "write the outcome, counts and times as JSON"});
    }
    return rows;
  }();
  return table;
}

const std::vector<std::string>& term_prefixes() {
  static const std::vector<std::string> prefixes = {
      "-", "-term2_", "-term3_", "-term4_", "-term5_", "-term6_", "-term7_", "-term8_", "-term9_"};
  return prefixes;
}

const Option* find_option(const Command& command, const std::string& name) {
  std::string listed = name;
  for (const std::string& prefix : term_prefixes()) {
    for (const std::string option : term_options) {
      if (name == prefix + option) listed = "-" + option;
    }
  }
  const auto found = std::find_if(command.options.begin(), command.options.end(),
                                  [&](const Option& option) { return listed == option.name; });
  return found == command.options.end() ? nullptr : &*found;
}

const Option* find_option(const std::string& name) {
  for (const Command& command : commands()) {
    if (const Option* option = find_option(command, name)) return option;
  }
  return nullptr;
}

}  // namespace toepfun::cli
