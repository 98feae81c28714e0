// -resume: a solve continues from the partial result beside its output, if that belongs to the same
// problem. A label file beside the partial result identifies the problem.
#pragma once

#include <optional>
#include <string>

#include "cli/vectors.hpp"

namespace toepfun::cli {

// Everything here is collective, and does nothing if there is no `partial`.
class Resumption {
 public:
  Resumption(std::optional<std::string> partial, const Problem& problem, const Vectors& b);

  // Empty unless the partial result is there and is this problem's.
  Vectors iterate() const;

  // Writes the label. Call it once x has been written as the partial result.
  void label(const Vectors& x) const;

  void remove_label() const;

 private:
  std::optional<std::string> partial_;
  const Problem& problem_;
  std::string file_, label_path_;
  std::string about_problem_;  // the label begins with it
};

}  // namespace toepfun::cli
