#include "cli/help.hpp"

#include <slepcversion.h>

#include <map>
#include <sstream>

#include "cli/problem.hpp"
#include "core/error.hpp"
#include "core/types.hpp"

namespace toepfun::cli {
namespace {

constexpr std::size_t line_width = 80;
const std::string purpose = "functions of large Toeplitz matrices, on any number of MPI ranks";
const std::string exit_statuses =
    "0, the answer meets the tolerance; 2, bad input; 3, it does not.";

// The label, then the text wrapped in a column that starts at `indent`.
std::string entry(const std::string& label, const std::string& text, std::size_t indent) {
  std::string done;
  std::string line = "  " + label + " ";
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    if (line.size() >= indent && line.size() + 1 + word.size() > line_width) {
      done += line + "\n";
      line.clear();
    }
    line.resize(std::max(line.size() + 1, indent), ' ');
    line += word;
  }
  return done + line + "\n";
}

std::string example(const char* words) { return format("  toepfun %s\n", words); }

std::string program_help() {
  std::string text =
      "toepfun: " + purpose + "\n\nUsage: [mpirun -n P] toepfun COMMAND OPTIONS\n\nCommands:\n";
  for (const Command& command : commands()) text += entry(command.name, command.summary, 12);
  text += "\nExamples:\n";
  for (const Command& command : commands()) text += example(command.examples.front());
  return text +
         "\n'toepfun COMMAND -help' lists a command's options, 'toepfun -help man' writes\n"
         "a manual page, and 'toepfun --version' describes this build.\n";
}

std::string command_help(const Command& command) {
  std::string text = format("toepfun %s: %s\n\nOptions:\n", command.name, command.summary);
  for (const Option& option : command.options) {
    const std::string value = option.value ? std::string(" ") + option.value : "";
    text += entry(option.name + value, option.help, 24);
  }
  text += "\nExamples:\n";
  for (const char* words : command.examples) text += example(words);
  return text +
         "\nOptions also come from ./petscrc and -options_file FILE. '-help full' adds those\n"
         "of PETSc and SLEPc for the methods named.\n";
}

// A line for roff, which would otherwise take some characters for requests and typeset others so
// that they cannot be pasted.
std::string roff(const std::string& text) {
  static const std::map<char, std::string> escapes = {
      {'-', "\\-"}, {'\'', "\\(aq"}, {'^', "\\(ha"}, {'~', "\\(ti"}, {'\\', "\\e"}};
  std::string line = "\\&";
  for (const char c : text) line += escapes.count(c) ? escapes.at(c) : std::string(1, c);
  return line + "\n";
}

std::string roff_entry(const Option& option) {
  const std::string value = option.value ? std::string(" \\fI") + option.value : "";
  return format(".TP\n\\fB\\%s%s\\fR\n", option.name, value.c_str()) + roff(option.help);
}

std::string roff_section(const char* title, const std::string& text) {
  return format(".SH %s\n", title) + roff(text);
}

std::string release() {
  const char* version = nullptr;
  check(ToepfunGetVersion(&version));
  return std::string("toepfun ") + version;
}

}  // namespace

std::string manual_page() {
  std::string page = ".TH TOEPFUN 1 \"\" \"" + release() + "\"\n.nh\n.ad l\n";
  page += ".SH NAME\ntoepfun \\- " + purpose + "\n";
  page += roff_section("SYNOPSIS", "[mpirun -n P] toepfun COMMAND OPTIONS") + ".br\n" +
          roff("toepfun [COMMAND] -help [full]") + ".br\n" + roff("toepfun --version");
  page +=
      roff_section("DESCRIPTION",
                   "toepfun works with g(tA), where A is a Toeplitz matrix on one level or on a "
                   "grid, t is a number and g is an analytic function. These options give that "
                   "matrix, to every command but paper:");
  Command problem{};
  problem.options = problem_options({});
  for (const Option& option : problem.options) page += roff_entry(option);

  page += ".SH COMMANDS\n";
  for (const Command& command : commands()) {
    page += format(".SS %s\n", command.name) + roff(command.summary);
    for (const Option& option : command.options) {
      if (!find_option(problem, option.name)) page += roff_entry(option);
    }
    page += ".PP\nExamples:\n.nf\n";
    for (const char* words : command.examples) page += roff(std::string("  toepfun ") + words);
    page += ".fi\n";
  }
  return page + roff_section("EXIT STATUS", exit_statuses) +
         roff_section("FILES",
                      "Options also come from the file named by TOEPFUN_PETSCRC, ~/.petscrc, "
                      "./.petscrc, ./petscrc, the variable PETSC_OPTIONS and -options_file FILE. "
                      "The later of these win.") +
         roff_section("SEE ALSO",
                      "'-help full' adds the options of PETSc and SLEPc for the methods named. The "
                      "whole manual starts at README.md, which is installed in share/doc/toepfun.");
}

std::string help_text(const Command* command) {
  return (command ? command_help(*command) : program_help()) + "Exit status: " + exit_statuses;
}

std::string version_text() {
  return format("%s\nPETSc %d.%d.%d (%s scalars, %d-bit indices), SLEPc %d.%d.%d",
                release().c_str(), PETSC_VERSION_MAJOR, PETSC_VERSION_MINOR, PETSC_VERSION_SUBMINOR,
                complex_build ? "complex" : "real", static_cast<int>(8 * sizeof(PetscInt)),
                SLEPC_VERSION_MAJOR, SLEPC_VERSION_MINOR, SLEPC_VERSION_SUBMINOR);
}

}  // namespace toepfun::cli
