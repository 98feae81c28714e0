// The Mat type MATTOEPLITZ.
#pragma once

#include <toepfun/mat.h>

#include "operator/operator_mat.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// One call of MatSetValues() for one entry.
struct SetEntry {
  PetscInt row, column;
  PetscScalar value;
};

// What a MATTOEPLITZ holds.
struct ToeplitzMat : OperatorMat {
  Mat mat = nullptr;
  Layout layout;
  std::shared_ptr<KernelWorkspace> workspace = std::make_shared<KernelWorkspace>();
  std::shared_ptr<const Entries> entries;
  std::shared_ptr<Toeplitz> toeplitz;
  std::function<Entries(const Layout&)> pending;  // a source that waits for the sizes
  std::vector<SetEntry> set_entries;              // since the last assembly

  // These are collective.
  const Layout& set_up_layout() override;
  void set_source(std::function<Entries(const Layout&)> source);
  void set_kernel(const std::string& kernel, bool shared_memory);
  const std::shared_ptr<Toeplitz>& matrix();  // throws if there are no entries
  std::shared_ptr<Operator> get() override { return matrix(); }

  const Operator* if_there() const override { return toeplitz.get(); }
  Index products() const override { return workspace->products; }
};

// Throws unless A is a MATTOEPLITZ.
ToeplitzMat& toeplitz_mat(Mat A);

PetscErrorCode create_toeplitz_mat(Mat A);

}  // namespace toepfun
