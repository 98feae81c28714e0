// What signals do while a file is written.
#pragma once

#include <string>

namespace toepfun {

// While it lives, a broken pipe or a limit on file size fails the write and not the process, and a
// signal that ends the job removes the temporary first. Only one such object may exist at a time.
class WriteSignals {
 public:
  WriteSignals();
  WriteSignals(const WriteSignals&) = delete;
  WriteSignals& operator=(const WriteSignals&) = delete;
  ~WriteSignals();

  // Sets the file to remove on such a signal. An empty path means none.
  static void remove_if_killed(const std::string& path);
};

}  // namespace toepfun
