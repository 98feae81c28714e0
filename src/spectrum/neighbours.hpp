// The eigenvalues of a Hermitian A next to a point, by SLEPc's shift-and-invert on A's own solves.
#pragma once

#include <optional>

#include "operator/abilities.hpp"
#include "spectrum/search.hpp"

namespace toepfun::spectrum {

// From `start`, upwards for direction = 1 and downwards for -1, until `count` eigenvalues lie at or
// beyond `mark`, or one reaches `last`.
struct Walk {
  double start, direction;
  PetscInt count;
  double mark, last;
};

// Everything here is collective.
class Neighbours {
 public:
  // M is the Mat that holds A.
  Neighbours(Mat M, const SlepcOptions& options, StudiedOperator& op);

  // The error of each eigenvalue is the norm of its residual. Returns nothing if the search fails.
  std::optional<Eigenvalues> along(const Walk& walk);

  // A shift must keep this far from an eigenvalue.
  double margin() const { return 64 * floor_; }

  double tolerance() const { return tolerance_; }

 private:
  struct Ritz {
    double distance = 0;      // from the shift, in the direction of the search
    double error = infinity;  // relative to that
  };
  Handle<EPS> create_eps();
  std::optional<Eigenvalue> next();
  Eigenvalue measure(Vec x);
  std::optional<Eigenvalue> accept(EPS eps);
  void solve(Vec b, Vec x);

  Mat M_;
  std::shared_ptr<Operator> A_;
  const SlepcOptions& options_;
  StudiedOperator& op_;
  std::unique_ptr<Resolvent> solver_;
  double floor_;  // the residual that rounding leaves
  double tolerance_ = 0, start_ = 0, direction_ = 1, shift_ = 0;
  std::vector<Handle<Vec>> found_;
  std::uint64_t rounds_ = 0;
  Ritz first_;
  bool failed_ = false;
};

}  // namespace toepfun::spectrum
