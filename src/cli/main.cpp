#include <slepcsys.h>
#include <toepfun.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>
#include <nlohmann/json.hpp>

#include "cli/arguments.hpp"
#include "cli/command.hpp"
#include "cli/console.hpp"
#include "cli/failure.hpp"
#include "cli/files.hpp"
#include "cli/help.hpp"
#include "cli/option_check.hpp"
#include "cli/options.hpp"
#include "cli/process.hpp"
#include "core/names.hpp"
#include "core/parallel.hpp"
#include "io/output_file.hpp"

namespace toepfun::cli {
namespace {

using Words = std::vector<std::string>;

Words::const_iterator find_any(const Words& words, const Words& wanted) {
  return std::find_first_of(words.begin(), words.end(), wanted.begin(), wanted.end());
}

// The text for --version or for any -help but the full one, or "" if the words ask for neither.
std::string information(const Words& words) {
  if (find_any(words, {"--version", "-version"}) != words.end()) return version_text();
  const auto help = find_any(words, {"-help", "--help", "-h"});
  if (help == words.end() && (words.empty() || words[0] != "help")) return "";
  const std::string kind = help != words.end() && help + 1 != words.end() ? help[1] : "";
  if (kind == "full") return "";
  if (kind == "man") return manual_page();
  for (const Command& command : commands()) {
    if (find_any(words, {command.name}) != words.end()) return help_text(&command);
  }
  return help_text(nullptr);
}

// Reads the launcher's variables instead of calling MPI, which may not start on a login node.
bool launched_as_first_rank() {
  for (const char* name : {"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"}) {
    if (const char* rank = std::getenv(name)) return std::string(rank) == "0";
  }
  return true;
}

// Under the launcher of a different MPI, each process believes that it is the only rank.
void warn_of_a_foreign_launcher() {
  for (const char* name : {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"}) {
    const char* size = std::getenv(name);
    if (!size || size == std::string("1") || size_of(PETSC_COMM_WORLD) > 1) continue;
    if (!launched_as_first_rank()) return;
    return warn(
        format("each of the %s processes does all the work alone: use the mpiexec of the MPI "
               "that toepfun was built on",
               size));
  }
}

// Turns "-help full" into PETSc's -help, on a small matrix if the user gave none.
Words with_full_help(Words words) {
  const auto help = find_any(words, {"-help", "--help", "-h"});
  if (help == words.end()) return words;
  words.erase(help, help + 2);
  if (words.empty()) words.emplace_back("solve");
  if (find_any(words, {"paper", "-symbol", "-coefficient", "-column", "-stencil"}) == words.end()) {
    words.insert(words.end(), {"-column", "3,1"});
  }
  words.emplace_back("-help");
  return words;
}

void start_petsc(const char* program) {
  // PETSc keeps these pointers.
  static Words words = petsc_arguments();
  static std::vector<char*> pointers = {const_cast<char*>(program)};
  for (std::string& word : words) pointers.push_back(word.data());
  int count = static_cast<int>(pointers.size());
  pointers.push_back(nullptr);
  char** arguments = pointers.data();
  check(SlepcInitialize(&count, &arguments, nullptr, nullptr));
  check(ToepfunInitializePackage());
}

void check_report_path(const std::string& path) {
  blaming("-report", [&] { check_writable(PETSC_COMM_WORLD, path); });
  check_destroys_nothing("-report", path);
}

ExitStatus run(const Command& command) {
  check_option_names(command);
  const auto report_path = text_option("-report");
  if (report_path) check_report_path(*report_path);

  const char* version = nullptr;
  check(ToepfunGetVersion(&version));
  // The outcome's keys are placed now so that they come first in the file.
  Report report = {{"command", command.name}, {"version", version},
                   {"converged", false},      {"reason", ""},
                   {"message", ""},           {"ranks", size_of(PETSC_COMM_WORLD)}};
  const Outcome outcome = command.run(report);

  const bool converged = outcome.reason == TOEPFUN_CONVERGED;
  const char* reason = nullptr;
  check(ToepfunReasonGetName(outcome.reason, &reason));
  report["converged"] = converged;
  report["reason"] = reason;
  report["message"] = outcome.message;
  if (report_path) {
    // Always valid JSON: a number that is not finite becomes null, and a stray byte U+FFFD.
    const std::string text = report.dump(2, ' ', false, Report::error_handler_t::replace);
    write_text_file(PETSC_COMM_WORLD, *report_path, text + "\n");
  }
  if (converged) {
    warn_of_unused_options();
  } else if (rank_of(PETSC_COMM_WORLD) == 0) {
    print_error(outcome.message);
  }
  return converged ? exit_success : exit_not_converged;
}

ExitStatus run_program(const char* program, const Words& words) {
  const std::string name = read_arguments(with_full_help(words));
  if (name.empty()) {
    throw InputError("no command: try 'toepfun solve -n 1000 -column 3,1', or 'toepfun -help'");
  }
  const Command& command = find_by_name(commands(), name, "command");
  if (find_setting("-help")) print_line(help_text(&command) + "\n");
  start_petsc(program);
  warn_of_a_foreign_launcher();
  ExitStatus status = exit_success;
  try {
    status = run(command);
  } catch (const OptionsListed&) {
    status = exit_success;
  }
  erase_progress();
  check(SlepcFinalize());
  if (status == exit_success) collectively(MPI_COMM_WORLD, check_printed);
  return status;
}

}  // namespace
}  // namespace toepfun::cli

// NOLINTNEXTLINE(bugprone-exception-escape): see install_failure_handlers()
int main(int argc, char** argv) {
  using namespace toepfun::cli;
  prepare_process();
  const Words words(argv + 1, argv + argc);
  if (const std::string text = information(words); !text.empty()) {
    if (!launched_as_first_rank()) return exit_success;
    if (std::puts(text.c_str()) >= 0 && std::fflush(stdout) == 0) return exit_success;
    std::perror("toepfun: error: cannot write to standard output");
    return exit_bad_input;
  }
  int threading = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &threading);
  install_failure_handlers();
  try {
    const ExitStatus status = run_program(argv[0], words);
    MPI_Finalize();
    return status;
  } catch (const toepfun::InputError& error) {
    // Only an InputError is thrown on all ranks, so only then may collective destructors run.
    fail(error);
  }
}
