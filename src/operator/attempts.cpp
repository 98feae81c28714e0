#include "operator/attempts.hpp"

#include <algorithm>
#include <array>

#include "operator/operator.hpp"

namespace toepfun {
namespace {

void reset_counts(std::list<Attempt>& attempts) {
  for (Attempt& attempt : attempts) {
    attempt.runs = attempt.accepted = attempt.products = 0;
    reset_counts(attempt.inner);
  }
}

void append_rows(const std::list<Attempt>& attempts, PetscInt depth,
                 std::vector<ToepfunAttempt>& rows) {
  for (const Attempt& a : attempts) {
    if (a.runs == 0) continue;
    rows.push_back({a.method.c_str(), a.why.c_str(), depth, a.runs, a.accepted, a.products,
                    a.reason, a.error, a.message.c_str()});
    append_rows(a.inner, depth + 1, rows);
  }
}

}  // namespace

const char* name_of(ToepfunReason reason) {
  constexpr std::array names{"converged", "not_run",         "iterations", "stalled", "overflow",
                             "singular",  "ill_conditioned", "domain",     "stopped"};
  const int place = TOEPFUN_CONVERGED - reason;
  if (place < 0 || place >= static_cast<int>(names.size())) {
    throw InputError("there is no reason numbered " + std::to_string(reason));
  }
  return names[place];
}

void AttemptLog::clear() { reset_counts(attempts_); }

const std::vector<ToepfunAttempt>& AttemptLog::list() {
  listed_.clear();
  append_rows(attempts_, 0, listed_);
  return listed_;
}

RunningAttempt::RunningAttempt(Workspace& workspace, std::string_view method, std::string_view why)
    : workspace_(workspace), products_before_(workspace.products) {
  AttemptLog& log = workspace.attempts;
  std::list<Attempt>& peers = log.running_.empty() ? log.attempts_ : log.running_.back()->inner;
  auto attempt = std::find_if(peers.begin(), peers.end(), [&](const Attempt& peer) {
    return peer.method == method && peer.why == why;
  });
  if (attempt == peers.end()) {
    attempt = peers.insert(peers.end(), {std::string(method), std::string(why)});
  }
  // The order is that of the first runs since the log was cleared.
  if (attempt->runs++ == 0) peers.splice(peers.end(), peers, attempt);
  check(PetscInfo(nullptr, "%*strying %s, since %s\n", 2 * static_cast<int>(log.running_.size()),
                  "", attempt->method.c_str(), attempt->why.c_str()));
  log.running_.push_back(&*attempt);
}

RunningAttempt::~RunningAttempt() {
  if (!ended_) leave().reason = TOEPFUN_NOT_RUN;
}

Attempt& RunningAttempt::leave() {
  std::vector<Attempt*>& running = workspace_.attempts.running_;
  Attempt& attempt = *running.back();
  running.pop_back();
  attempt.products += workspace_.products - products_before_;
  ended_ = true;
  return attempt;
}

Attempt& RunningAttempt::end(ToepfunReason reason, double error, std::string_view message) {
  Attempt& attempt = leave();
  attempt.reason = reason;
  attempt.error = error;
  attempt.message = message;
  const std::string estimate = error < infinity ? format(", error %.1e", error) : "";
  check(PetscInfo(nullptr, "%*s%s: %s after %.0f products%s%s%s\n",
                  2 * static_cast<int>(workspace_.attempts.running_.size()), "",
                  attempt.method.c_str(), name_of(reason),
                  static_cast<double>(workspace_.products - products_before_), estimate.c_str(),
                  message.empty() ? "" : ": ", attempt.message.c_str()));
  return attempt;
}

void RunningAttempt::conclude(ToepfunReason reason, double error, std::string_view message) {
  Attempt& attempt = end(reason, error, message);
  if (reason == TOEPFUN_CONVERGED) ++attempt.accepted;
}

}  // namespace toepfun
