#include "mat/held_matrix.hpp"

#include <petsc/private/matimpl.h>

#include "core/parallel.hpp"

namespace toepfun {

bool HeldMatrix::has_sizes() const { return mat->rmap->N >= 0 || mat->rmap->n >= 0; }

const Layout& HeldMatrix::set_up_layout() {
  if (mat->preallocated) return layout;
  check(PetscLayoutSetUp(mat->rmap));
  check(PetscLayoutSetUp(mat->cmap));
  if (mat->rmap->N < 1) throw InputError("the order n of a Toeplitz matrix must be at least 1");
  if (on_any(comm_of(mat), mat->rmap->n != mat->cmap->n)) {
    throw InputError("a Toeplitz matrix must be square, with rows and columns distributed alike");
  }
  layout = Layout(comm_of(mat), mat->rmap->n);
  mat->preallocated = PETSC_TRUE;
  return layout;
}

void HeldMatrix::set_kernel(const std::string& kernel, bool shared_memory) {
  known_kernel(kernel);
  if (kernel == workspace->kernel && shared_memory == workspace->shared_memory) return;
  // Whoever still holds the old matrix keeps the plans that go with it.
  workspace = std::make_shared<KernelWorkspace>(*workspace);
  workspace->kernel = kernel;
  workspace->shared_memory = shared_memory;
  workspace->fft = nullptr;
  renew();
  if (if_there()) announce();
}

void HeldMatrix::announce() {
  mat->assembled = PETSC_TRUE;
  correct_symmetry(mat, if_there()->hermitian(), if_there()->symmetric());
  check(PetscObjectStateIncrease(as_object(mat)));
  for (const auto& listener : listeners) listener.second();
}

InputError HeldMatrix::no_entries() {
  return InputError(
      "the Toeplitz matrix has no entries: give it its size and a symbol, a formula or a first "
      "column, for example with -mat_toeplitz_symbol");
}

HeldMatrix& held_matrix(Mat A) { return static_cast<HeldMatrix&>(operator_mat(A)); }

}  // namespace toepfun
