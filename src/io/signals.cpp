#include "io/signals.hpp"

#include <unistd.h>

#include <array>
#include <atomic>
#include <climits>
#include <csignal>

namespace toepfun {
namespace {

struct Saved {
  int number;
  struct sigaction action;
};

// A handler can reach only static data.
std::array<Saved, 2> ignored{{{SIGPIPE, {}}, {SIGXFSZ, {}}}};
std::array<Saved, 5> fatal{
    {{SIGTERM, {}}, {SIGINT, {}}, {SIGHUP, {}}, {SIGQUIT, {}}, {SIGXCPU, {}}}};
std::array<char, PATH_MAX> path_to_remove{};
std::atomic<bool> has_path_to_remove{false};

void remove_and_pass_on(int number) {
  if (has_path_to_remove) unlink(path_to_remove.data());
  for (const Saved& saved : fatal) {
    if (saved.number == number) sigaction(number, &saved.action, nullptr);
  }
  (void)raise(number);
}

void install(int number, void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  sigaction(number, &action, nullptr);
}

}  // namespace

WriteSignals::WriteSignals() {
  for (Saved& saved : ignored) {
    sigaction(saved.number, nullptr, &saved.action);
    install(saved.number, SIG_IGN);
  }
  for (Saved& saved : fatal) {
    sigaction(saved.number, nullptr, &saved.action);
    if (saved.action.sa_handler != SIG_IGN) install(saved.number, remove_and_pass_on);
  }
}

WriteSignals::~WriteSignals() {
  has_path_to_remove = false;
  for (const Saved& saved : ignored) sigaction(saved.number, &saved.action, nullptr);
  for (const Saved& saved : fatal) sigaction(saved.number, &saved.action, nullptr);
}

void WriteSignals::remove_if_killed(const std::string& path) {
  has_path_to_remove = false;
  if (path.empty() || path.size() >= path_to_remove.size()) return;
  path_to_remove.at(path.copy(path_to_remove.data(), path.size())) = '\0';
  has_path_to_remove = true;
}

}  // namespace toepfun
