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

// What starts the options of each term of a sum: "-", "-term2_", and so on.
const std::vector<std::string>& term_prefixes();

// Those options, without their prefix.
inline constexpr const char* term_options[] = {"symbol", "coefficient", "column", "stencil",
                                               "row",    "left",        "right"};

// The option of that name, of one command or of any; nullptr if there is none. That of a later term
// gives the first term's.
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
