// The vectors that options name, and the result. Everything here is collective on PETSC_COMM_WORLD.
#pragma once

#include <petscmat.h>

#include <optional>
#include <string>
#include <vector>

#include "cli/command.hpp"
#include "core/handle.hpp"

namespace toepfun::cli {

using Vectors = std::vector<Handle<Vec>>;

// What -rhs or -guess names. A file or list is read at once, since it may be what gives n.
class VectorSource {
 public:
  VectorSource(std::string option, std::string text);

  // 0 for ones, unit:J and random, which fit any n.
  Index length() const;
  Index count() const;

  // The vectors, laid out for A. Call it once.
  Vectors take(Mat A);

 private:
  std::string option_, text_;
  Vectors read_;
  Index seed_ = 0;
  Index unit_ = 0;
};

// The file or list that an option such as -column gives, which must hold one vector of lags.
Handle<Vec> read_lags(const std::string& option);

// -rhs, -seed and -output, followed by a command's own options.
std::vector<Option> vector_options(const std::vector<Option>& own);

// -output, checked to be writable.
std::optional<std::string> output_option();

// The vector `random`, on any communicator: standard normal entries that depend only on the seed
// and their index.
void fill_random(Vec v, Index seed);

Index length_of(Vec v);

bool are_real(const Vectors& vectors);

// The first entries, at most `count`, on every rank.
std::vector<Complex> leading_entries(Vec v, Index count);

// Writes the vectors to the file and says so, or shows how they begin if there is no file.
void deliver(const Vectors& result, bool real, const std::optional<std::string>& path);

}  // namespace toepfun::cli
