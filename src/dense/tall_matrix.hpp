// Least-squares problems with a row for each sample of a function.
#pragma once

#include <vector>

#include "core/types.hpp"

namespace toepfun {

// A real or complex matrix A with more rows than columns. Its columns are scaled to length 1, which
// preserves accuracy when the samples span many scales. The results refer to the unscaled A, and
// are NaN if LAPACK fails. Computing either result overwrites the matrix.
template <class Scalar>
class TallMatrix {
 public:
  // entry(row) for each row. All columns must have the same rows.
  template <class Row, class Entry>
  void add_column(const std::vector<Row>& rows, Entry entry) {
    rows_ = static_cast<int>(rows.size());
    for (const Row& row : rows) entries_.push_back(entry(row));
    scale_last_column();
  }

  // The right singular vector for the least singular value of the scaled matrix, mapped back to the
  // unscaled columns and normalised.
  std::vector<Scalar> least_singular_vector();

  // The x with the least |A x - b|. The scaled matrix is first cut to a rank at which its
  // condition is below 1 / rcond.
  std::vector<Scalar> least_squares(std::vector<Scalar> b, double rcond);

 private:
  int columns() const { return static_cast<int>(scales_.size()); }
  void scale_last_column();
  void unscale(std::vector<Scalar>& x, bool failed) const;

  int rows_ = 0;
  std::vector<Scalar> entries_;  // by columns
  std::vector<double> scales_;
};

}  // namespace toepfun
