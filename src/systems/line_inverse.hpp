// The inverse of a Line within its mask, by a Schur complement on the gaps.
//
// Let K be the inverse of B on the whole line, E the unit vectors of the gaps and S = E^T K E. Then
// Q = K - K E S^-1 E^T K is the inverse of the kept rows and columns of B, with zeros elsewhere,
// and their determinant is det B det S. S takes one product with K for each run of gaps, since its
// other entries follow along the diagonals. Rank 0 holds it.
#pragma once

#include "dense/factors.hpp"
#include "systems/whole_line_inverse.hpp"

namespace toepfun {

// Collective. What it takes to make the inverse, in product-times; infinity if that is too much.
double cost_of_inverse(const GridOperator& A, Line& line);
double cost_of_gaps(const GridOperator& A);  // the part of that for S

// Collective. Whether that is so much that random probes should be tried first.
bool gaps_take_long(const GridOperator& A);

// Whatever is not const is collective. Vectors are in the layout of the box, and may be real if the
// matrix is. GridOperator::line_inverse() keeps the last one.
class LineInverse {
 public:
  LineInverse(GridOperator& A, Line line);
  LineInverse(const LineInverse&) = delete;
  LineInverse& operator=(const LineInverse&) = delete;

  // CONVERGED if it can be used. NOT_RUN if B has turned out not to be definite, or STOPPED.
  ToepfunReason status() const { return status_; }
  Line& line() { return line_; }

  // x <- R^-1 Q R^-H x
  void apply(Span x);

  // y <- Q R^-H y, with a step of refinement.
  void apply_to_data(GridOperator& A, Span y);

  // About the relative error of Q x or K x for a random x.
  double error() const { return std::max(of_q_, of_k_); }

  // log det S, and its error.
  std::pair<double, double> log_det_of_gaps(GridOperator& A);

  // Writes the diagonal of S^-1 into the gaps of x. Those are the variances of the missing values,
  // given the others.
  void variances_of_gaps(Span x);

  // Q - Z Q Z^T is a sum of terms u v^H, where Z shifts by one cell. There are 2 P for each stretch
  // of kept cells. Calls visit(u, v) for each, and returns false if it was stopped.
  bool for_each_displacement(GridOperator& A, const std::function<void(Span, Span)>& visit);

 private:
  void find_gaps();
  void apply_inner(Span x);               // x <- Q x
  LocalVector gather_gaps(Span x) const;  // on rank 0
  void scatter_gaps(Span values, Span x) const;
  void set_unit(Span x, Index row) const;
  void factorise_gaps(const Operator& A);
  void residual_of(GridOperator& A, Span b, Span x, Span r);
  double error_of(GridOperator& A, const std::function<void(Span)>& solve);
  void refine(GridOperator& A, Span b, Span x);
  void solve_inner(GridOperator& A, Span x, bool refined = false);
  void divide_by_factors(Span x, bool conjugated) const;
  void prediction_error(GridOperator& A, Index cell, Index q, Span x);

  Line line_;
  const Layout& box_ = line_.entries().box;
  WholeLineInverse K_;
  std::vector<Index> gaps_;       // all their rows
  Layout gap_layout_, on_first_;  // of those
  std::optional<DenseFactors> S_;
  VectorPool work_;
  ToepfunReason status_;
  double of_q_ = infinity, of_k_ = infinity;  // their errors
};

}  // namespace toepfun
