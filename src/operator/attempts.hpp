// The log of the methods that were tried on a matrix: why each was, and how it ended.
#pragma once

#include <toepfun/base.h>

#include <list>
#include <string>
#include <string_view>
#include <vector>

#include "core/types.hpp"

namespace toepfun {

// "converged", "not_run" and so on.
const char* name_of(ToepfunReason reason);

// All runs of one method for one reason. An iteration may take thousands of actions, so the log
// counts the runs and keeps only the outcome of the last.
struct Attempt {
  std::string method, why;
  Index runs = 0, accepted = 0, products = 0;
  ToepfunReason reason = TOEPFUN_NOT_RUN;
  double error = infinity;
  std::string message = {};
  std::list<Attempt> inner = {};  // the attempts made inside this one
};

// The same on all ranks. References to its attempts stay valid.
class AttemptLog {
 public:
  void clear();

  // Each attempt is followed by its inner ones. The list is valid until the log changes.
  const std::vector<ToepfunAttempt>& list();

 private:
  friend class RunningAttempt;
  std::list<Attempt> attempts_;
  std::vector<Attempt*> running_;  // from the outermost
  std::vector<ToepfunAttempt> listed_;
};

struct Workspace;

// One run of a method. The runs that begin before its end() are logged as its inner ones.
class RunningAttempt {
 public:
  // `why` completes the sentence "it is tried since ...". It must contain no numbers, because runs
  // are counted together only if their texts are equal.
  RunningAttempt(Workspace& workspace, std::string_view method, std::string_view why);
  RunningAttempt(const RunningAttempt&) = delete;
  RunningAttempt& operator=(const RunningAttempt&) = delete;
  ~RunningAttempt();

  // A caller that goes on to use the result adds 1 to `accepted`.
  Attempt& end(ToepfunReason reason, double error = infinity, std::string_view message = "");

  // For a method whose result is used whenever it converges.
  void conclude(ToepfunReason reason, double error = infinity, std::string_view message = "");

 private:
  Attempt& leave();

  Workspace& workspace_;
  Index products_before_;
  bool ended_ = false;
};

}  // namespace toepfun
