// toepfun's rows in -log_view.
#pragma once

#include <petscsys.h>

namespace toepfun {

// Registers all events at once. -log_view matches the events of different ranks by number, so the
// numbers must not depend on which event a rank meets first.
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
