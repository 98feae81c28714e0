// What a command of the program is. A new one is one file and one line in command.cpp.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

#include "core/types.hpp"

namespace toepfun::cli {

using Report = nlohmann::ordered_json;  // include <nlohmann/json.hpp> to fill one

struct Option {
  const char* name;   // with its dash
  const char* value;  // how the help shows its value, as "FILE"; nullptr for a flag
  const char* help;
};

// How a command ended. Bad input is not an outcome: it is thrown as an InputError on every rank.
struct Outcome {
  ToepfunReason reason = TOEPFUN_CONVERGED;  // any other gives exit status 3
  std::string message;                       // after a failure, the cause and what to try
};

struct Command {
  const char* name;
  const char* summary;  // one line
  // What -help lists, options that PETSc reads included. Every command also takes -report.
  std::vector<Option> options;
  std::vector<const char*> examples;  // each what follows "toepfun" on a command line
  // Collective on PETSC_COMM_WORLD. The caller adds command, version, ranks, converged, reason and
  // message to the report, writes it, and prints the message of a failure.
  Outcome (*run)(Report& report);
};

const std::vector<Command>& commands();

// The option of that name, of one command or of any; nullptr if there is none.
const Option* find_option(const Command& command, const std::string& name);
const Option* find_option(const std::string& name);

Command solve_command();
Command apply_command();
Command logdet_command();
Command trace_command();
Command sample_command();
Command spectrum_command();
Command paper_command();

}  // namespace toepfun::cli
