// The direct methods, and the ability of an operator to invert M = map.slope A + map.offset by
// them.
#pragma once

#include <array>

#include "operator/operator.hpp"

namespace toepfun {

struct DirectMethod {
  enum class Kind { doubling, recursion, pivoting };
  const char* name;
  Kind kind;
  Index largest, largest_definite;  // limits on n, since rank 0 works alone

  // The largest order allowed for M. A Hermitian M gets the limit of a definite one.
  Index limit(const Operator& A, Affine map) const;
};

inline constexpr std::array<DirectMethod, 3> direct_methods{{
    {"doubling", DirectMethod::Kind::doubling, 1 << 22, 1 << 22},
    {"recursion", DirectMethod::Kind::recursion, 1 << 16, 1 << 20},
    {"pivoting", DirectMethod::Kind::pivoting, 1 << 16, 1 << 16},
}};

struct DirectOption {
  const DirectMethod* method;
  Index cost;  // in product-times
};

class DirectInverse;

// Whatever is not const is collective.
class DirectSolves {
 public:
  virtual ~DirectSolves() = default;

  // The methods that are worth trying on M, from the cheapest to the most robust.
  virtual std::vector<DirectOption> direct_options(Affine map) const = 0;

  virtual std::unique_ptr<DirectInverse> invert(Affine map, const DirectMethod& method) = 0;

  // The same inverse from calls of `solve`, which gives M^-1 b in A's own layout as well as it can.
  using Solve = std::function<ToepfunReason(Span b, Span x)>;
  virtual std::unique_ptr<DirectInverse> invert_by_solves(Affine map, const Solve& solve) = 0;
  virtual int solves_to_invert(Affine map) const = 0;  // the usual number of those calls

  // The time of a product with A divided by that of a product by FFTs.
  virtual double relative_product_time() const = 0;
};

}  // namespace toepfun
