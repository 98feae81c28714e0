// Reading options inside a setfromoptions callback, and writing inside a view callback.
#pragma once

#include <petscviewer.h>

#include <optional>
#include <string>
#include <vector>

#include "core/compat.hpp"
#include "core/text.hpp"

namespace toepfun {

// Each getter lists its option under -help, and gives nothing if the option is not set.
class OptionGroup {
 public:
  OptionGroup(OptionItems items, const char* heading);

  std::optional<std::string> text(const char* name, const std::string& help,
                                  const std::string& current);
  std::optional<bool> flag(const char* name, const char* help, bool current);
  std::optional<Index> count(const char* name, const char* help, Index current);  // 1 or more
  std::optional<double> tolerance(const char* name, const char* help, double current);

 private:
  OptionItems items_;
};

// Returns `value` if it lies strictly between 0 and 1, and throws otherwise.
double checked_tolerance(double value, const std::string& name);

// Does nothing unless the viewer is an ASCII one.
void view_line(PetscViewer viewer, const std::string& line);

// "a, b, c" from the names in a table.
template <class Table>
std::string names_in(const Table& table) {
  std::string names;
  for (const auto& row : table) names += (names.empty() ? "" : ", ") + std::string(row.name);
  return names;
}

// For an output of a public function, which may be NULL.
template <class T, class Value>
void set_output(T* output, const Value& value) {
  if (output) *output = static_cast<T>(value);
}

}  // namespace toepfun
