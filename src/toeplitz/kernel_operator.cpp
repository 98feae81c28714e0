#include "toeplitz/kernel_operator.hpp"

#include <array>

#include "core/log.hpp"
#include "core/names.hpp"

namespace toepfun {

int KernelWorkspace::sharing(const Layout& layout) const {
  // Below this order, opening shared memory costs more than the messages that it saves.
  constexpr Index smallest_shared_order = 4096;
  return shared_memory && layout.n() >= smallest_shared_order ? layout.ranks() : 1;
}

std::string_view known_kernel(const std::string& name) {
  struct Choice {
    const char* name;
  };
  static constexpr std::array<Choice, 4> kernels{{{"auto"}, {"blocked"}, {"banded"}, {"fftw"}}};
  return find_by_name(kernels, name, "kernel").name;
}

std::string_view KernelOperator::kernel_name() const {
  return workspace_->kernel == "auto" ? best_kernel() : known_kernel(workspace_->kernel);
}

Kernel& KernelOperator::kernel() {
  if (!*kernel_) {
    const LoggedEvent event("ToeplitzSetUp");
    *kernel_ = make_kernel();
  }
  return **kernel_;
}

std::string KernelOperator::describe_kernel() {
  return std::string(kernel_name()) + " kernel: " + kernel().description();
}

}  // namespace toepfun
