// The vectors that options name, and the result. Everything here is collective on PETSC_COMM_WORLD.
#pragma once

#include <petscmat.h>

#include <optional>
#include <string>
#include <vector>

#include "cli/problem.hpp"
#include "cli/shape.hpp"

namespace toepfun::cli {

using Vectors = std::vector<Handle<Vec>>;

// What -rhs or -guess names. A file or list is opened at once, since it may be what gives n.
class VectorSource {
 public:
  // The array of -rhs, if there is one already, bounds how much text is read.
  VectorSource(std::string option, std::string text, const GivenArray* rhs = nullptr);

  // Null for ones, unit:J and random, which fit any n.
  const GivenArray* array() const { return array_ ? &*array_ : nullptr; }

  // The vectors, laid out for A. This source must have been passed to read_problem(). Call it once.
  // With `keeps_gaps`, a gap may lie anywhere, and stays NaN.
  Vectors take(const Problem& problem, bool keeps_gaps = false);

 private:
  std::string option_, text_;
  std::optional<GivenArray> array_;
  Index seed_ = 0;
  Index unit_ = 0;
};

// The file or list that an option such as -column gives, which must hold one vector of lags.
Handle<Vec> read_lags(const std::string& option, Index unknowns);

// 1 where a vector of -rhs has a value, and 0 elsewhere. The array can still be read afterwards.
Handle<Vec> mask_of_gaps(const GivenArray& rhs, const Shape& shape);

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

// Writes vectors that are arrays with these axes, and says so.
void output_array(const std::string& path, const Vectors& result, bool real,
                  const std::vector<Index>& axes);

// The same for vectors on the problem's grid, or shows how they begin if there is no file.
void output_result(const Problem& problem, const Vectors& result, bool real,
                   const std::optional<std::string>& path);

}  // namespace toepfun::cli
