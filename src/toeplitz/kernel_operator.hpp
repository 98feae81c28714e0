// An operator whose products end in a Kernel: the choice of that kernel, and its set-up.
#pragma once

#include <memory>
#include <string_view>

#include "convolution/fft_convolution.hpp"
#include "operator/operator.hpp"

namespace toepfun {

struct KernelWorkspace : Workspace {
  std::string kernel = "auto";
  bool shared_memory = true;
  std::shared_ptr<DistributedFft> fft;

  // How many ranks of a node a kernel may join in shared memory.
  int sharing(const Layout& layout) const;
};

// The same name as a string literal. Throws unless it names a kernel or is "auto".
std::string_view known_kernel(const std::string& name);

class KernelOperator : public Operator {
 public:
  KernelWorkspace& workspace() const final { return *workspace_; }
  int sharing() const { return workspace_->sharing(layout()); }

  // "blocked", "banded" or "fftw", as a string literal.
  std::string_view kernel_name() const;

  // Collective. The first call plans it.
  Kernel& kernel();

  // Operators with the same T may share their kernel, whichever of them plans it.
  void keep_kernel_in(std::shared_ptr<std::shared_ptr<Kernel>> place) {
    kernel_ = std::move(place);
  }

 protected:
  explicit KernelOperator(std::shared_ptr<KernelWorkspace> workspace)
      : workspace_(std::move(workspace)) {}

  // Collective. The kernel's line in a view.
  std::string describe_kernel();

  std::shared_ptr<KernelWorkspace> workspace_;
  std::shared_ptr<std::shared_ptr<Kernel>> kernel_ = std::make_shared<std::shared_ptr<Kernel>>();

 private:
  virtual std::string_view best_kernel() const = 0;   // the name that "auto" stands for
  virtual std::unique_ptr<Kernel> make_kernel() = 0;  // the one that kernel_name() names
};

}  // namespace toepfun
