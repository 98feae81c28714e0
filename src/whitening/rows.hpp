// The weights of a whitening's rows. With K = U D U^T the covariance of a target's neighbours and,
// last, its own components, the rows are the last ones of D^(-1/2) U^-1. They give the error of the
// best linear prediction, over its deviation. Four such K are factorised side by side.
#pragma once

#include "whitening/covariances.hpp"

namespace toepfun {

// K's diagonal is raised by this fraction, so that rounding cannot make it indefinite.
inline constexpr double row_jitter = 64 * epsilon;

// Sums over the rows of one target.
struct RowSummary {
  double log_variance = 0;  // of the prediction errors
  double sensitivity = 0;  // sum w_i^2 K_ii, by which relative errors in K reach the rows' variance
  bool definite = true;    // if K is not, the rows are valid but whiten nothing
};

class RowBatch {
 public:
  RowBatch(BlockCovariances& covariances, Index components)
      : covariances_(covariances), components_(components) {}

  // The last variable is the target. `weights` has room for a row for each of its components, with
  // a weight for each component of each variable.
  void add(const std::vector<Variable>& variables, double* weights);

  bool is_full() const { return slots_.size() > 200000; }

  // Collective. Fills in the weights, appends the summaries and empties the batch.
  void solve(std::vector<RowSummary>& summaries);

 private:
  struct Target {
    Index variables, first_slot;
    double* weights;
  };
  void assemble(const Target& target, Index order, double* lane) const;

  BlockCovariances& covariances_;
  Index components_;
  std::vector<Target> targets_;
  std::vector<std::int32_t> slots_;
};

}  // namespace toepfun
