#include "cli/console.hpp"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "cli/arguments.hpp"
#include "cli/process.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "io/descriptor.hpp"

namespace toepfun::cli {
namespace {

constexpr double first_progress_seconds = 1;
constexpr double progress_period_seconds = 0.2;
constexpr int progress_width = 70;  // a line that wraps cannot be rewritten

// Moves the cursor up and ends the line, so that the cursor stays in place. Open MPI 5 forwards no
// output until a line has ended.
constexpr const char* end_in_place = "\033[A\n";

bool progress_on_screen = false;
int print_fault = 0;  // an errno

bool is_printer() { return rank_of(MPI_COMM_WORLD) == 0; }

// If an option sends data to standard output, the summary must not be mixed into it.
bool data_goes_to_output() {
  return std::any_of(settings().begin(), settings().end(), [](const Setting& setting) {
    return setting.value == "/dev/stdout" || setting.value == "/dev/fd/1";
  });
}

// What a process's standard output is connected to, or "" if /proc does not show it.
std::string output_of(pid_t process) {
  std::error_code ignored;
  return std::filesystem::read_symlink(format("/proc/%d/fd/1", process), ignored);
}

pid_t parent_of(pid_t process) {
  std::ifstream status(format("/proc/%d/status", process));
  std::string word;
  while (status >> word && word != "PPid:") continue;
  pid_t parent = 0;
  status >> parent;
  return parent;
}

bool is_mpichs_proxy(pid_t process) {
  std::string name;
  std::ifstream(format("/proc/%d/comm", process)) >> name;
  return name == "hydra_pmi_proxy";
}

// Open MPI gives each rank a terminal of its own, and MPICH a pipe to a proxy. So we test the
// output of mpirun itself. Apart from that proxy, mpirun is the nearest ancestor whose standard
// output differs from ours.
bool output_goes_to_terminal() {
  const std::string ours = output_of(getpid());
  pid_t launcher = getppid();
  while (launcher > 0 && output_of(launcher) == ours) launcher = parent_of(launcher);
  if (is_mpichs_proxy(launcher) && starts_with(ours, "pipe:")) {
    launcher = parent_of(launcher);
  } else if (isatty(STDOUT_FILENO) == 0 || !std::getenv("OMPI_COMM_WORLD_RANK")) {
    return isatty(STDOUT_FILENO) != 0;
  }
  const std::string target = output_of(launcher);
  return starts_with(target, "/dev/pts/") || starts_with(target, "/dev/tty");
}

bool makes_petsc_print(const Setting& setting) {
  const std::string& name = setting.name;
  return name != "-log_view" && (contains(name, "_monitor") || contains(name, "_view") ||
                                 contains(name, "_converged_r") || name == "-info");
}

}  // namespace

void print_line(const std::string& text) {
  if (!is_printer()) return;
  erase_progress();
  // Under MPICH the output is unbuffered, so a write error shows in fprintf() and not in fflush().
  const int written = std::fprintf(data_goes_to_output() ? stderr : stdout, "%s\n", text.c_str());
  if (written < 0 || std::fflush(stdout) != 0) print_fault = errno;
}

void check_printed() {
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return;
  throw InputError(std::string("cannot write to standard output: ") +
                   system_fault(print_fault != 0 ? print_fault : EIO).what());
}

void print_field(const std::string& label, const std::string& text) {
  print_line(format("%-10s %s", label.c_str(), text.c_str()));
}

void warn(const std::string& message) {
  if (!is_printer()) return;
  erase_progress();
  std::fprintf(stderr, "toepfun: warning: %s\n", message.c_str());
}

bool progress_is_visible() {
  static const bool visible = is_printer() && output_goes_to_terminal() &&
                              std::none_of(settings().begin(), settings().end(), makes_petsc_print);
  return visible;
}

void show_progress(const std::string& text) {
  static double due = first_progress_seconds;
  const double now = seconds_since_start();
  if (!progress_is_visible() || now < due) return;
  due = now + progress_period_seconds;
  std::printf("\r\033[K%5.0f s  %.*s\r%s", now, progress_width, text.c_str(), end_in_place);
  std::fflush(stdout);
  progress_on_screen = true;
}

void erase_progress() {
  if (!progress_on_screen) return;
  std::printf("\r\033[K%s", end_in_place);
  std::fflush(stdout);
  progress_on_screen = false;
}

}  // namespace toepfun::cli
