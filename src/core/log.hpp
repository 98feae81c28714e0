// toepfun's rows in -log_view.
#pragma once

#include <petscsys.h>

namespace toepfun {

// Registers all events at once. -log_view adds up the ranks' events by their numbers, so these must
// not depend on what a rank happens to do first.
void register_events();

// Times its own lifetime as the event `name`, which is one of those in log.cpp.
class LoggedEvent {
 public:
  explicit LoggedEvent(const char* name);
  LoggedEvent(const LoggedEvent&) = delete;
  LoggedEvent& operator=(const LoggedEvent&) = delete;
  ~LoggedEvent();

 private:
  PetscLogEvent event_;
};

}  // namespace toepfun
