// What every MATTOEPLITZ holds, on one level or on a grid.
#pragma once

#include "operator/operator_mat.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Whatever is not const is collective.
struct HeldMatrix : OperatorMat {
  Mat mat = nullptr;
  int holders = 1;  // the Mats whose data this is
  Layout layout;
  std::shared_ptr<KernelWorkspace> workspace = std::make_shared<KernelWorkspace>();

  const Layout& set_up_layout() override;
  Workspace& shared_workspace() const override { return *workspace; }
  Handle<Mat> balanced_copy() override;
  bool has_sizes() const;
  void set_kernel(const std::string& kernel, bool shared_memory);

  virtual bool is_waiting() const = 0;            // whether a source of entries waits for the sizes
  virtual std::string_view planned_kernel() = 0;  // of a string literal
  virtual const std::string& warning() = 0;

 protected:
  // Tells PETSc and the listeners of a new operator.
  void announce();

  static InputError no_entries();

 private:
  // Makes the operator again, if there is one.
  virtual void renew() = 0;
};

// Throws unless A is a MATTOEPLITZ.
HeldMatrix& held_matrix(Mat A);

}  // namespace toepfun
