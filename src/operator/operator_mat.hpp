// The Mat that holds an operator, as a matrix made from it sees it.
#pragma once

#include <map>

#include "operator/operator.hpp"

namespace toepfun {

// Whatever is not const is collective.
class OperatorMat {
 public:
  virtual ~OperatorMat() = default;
  virtual const Layout& set_up_layout() = 0;
  virtual std::shared_ptr<Operator> get() = 0;   // throws if there are no entries
  virtual const Operator* if_there() const = 0;  // null then
  virtual Index products() const = 0;

  std::map<const void*, std::function<void()>> listeners;  // called when the operator changes
};

// Throws unless A is a MATTOEPLITZ.
OperatorMat& operator_mat(Mat A);

// Tells PETSc what is known of a matrix's symmetry.
void set_symmetry(Mat M, bool hermitian, bool symmetric);

}  // namespace toepfun
