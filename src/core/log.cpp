#include "core/log.hpp"

#include <array>
#include <map>
#include <string_view>

#include "core/error.hpp"

namespace toepfun {
namespace {

constexpr std::array names{"ToeplitzEntries",   "ToeplitzPlan",    "ToeplitzSetUp",
                           "ToeplitzEnclosure", "ToeplitzProduct", "ToeplitzExchange",
                           "CirculantSetUp",    "CirculantApply",  "DirectSetUp",
                           "DirectApply",       "DenseFactor",     "ShiftedSolve",
                           "CornersFit",        "CornersCompress", "CornersShortRange",
                           "ActionSetUp",       "Action",          "ReciprocalApply",
                           "CheckedSolve",      "Trace",           "WhiteningSetUp",
                           "WhiteningApply",    "Sample"};

std::map<std::string_view, PetscLogEvent>& events() {
  static std::map<std::string_view, PetscLogEvent> by_name;
  return by_name;
}

// PETSc may be initialised again after PetscFinalize(), and the events must then be registered
// anew.
PetscErrorCode forget_events() {
  events().clear();
  return PetscErrorCode{};
}

PetscLogEvent event_named(const char* name) {
  register_events();
  const auto found = events().find(name);
  if (found == events().end()) throw Error(PETSC_ERR_PLIB, format("no event is named %s", name));
  return found->second;
}

}  // namespace

void register_events() {
  if (!events().empty()) return;
  PetscClassId class_id = 0;
  check(PetscClassIdRegister("toepfun", &class_id));
  check(PetscRegisterFinalize(forget_events));
  for (const char* name : names) check(PetscLogEventRegister(name, class_id, &events()[name]));
}

LoggedEvent::LoggedEvent(const char* name) : event_(event_named(name)) {
  check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
}

LoggedEvent::~LoggedEvent() { (void)PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr); }

}  // namespace toepfun
