// The public functions of MATTOEPLITZ that concern it alone.
#include "formula/expression.hpp"
#include "grid/grid_operator.hpp"
#include "petsc/mat/toeplitz_mat.hpp"

using namespace toepfun;

PetscErrorCode MatCreateToeplitz(MPI_Comm comm, PetscInt nlocal, PetscInt n, Mat* A) {
  return guard([&] {
    check(ToepfunInitializePackage());
    if (n < 1 && (n != PETSC_DETERMINE || nlocal < 0)) {
      throw InputError("the order n must be at least 1, not " + std::to_string(n));
    }
    Handle<Mat> M;
    check(MatCreate(comm, M.out()));
    check(MatSetSizes(M, nlocal, nlocal, n, n));
    check(MatSetType(M, MATTOEPLITZ));
    check(MatSetUp(M));
    *A = M.release();
  });
}

PetscErrorCode MatToeplitzSetSymbol(Mat A, const char expression[]) {
  return guard([&] {
    const std::string text = required_text(expression, "the symbol");
    ToeplitzMat& self = toeplitz_mat(A);
    if (!is_line(self.given.shape)) {
      return self.set_source("the symbol " + text, [text](const Axes& axes) {
        return coefficients_from_symbol(axes, text);
      });
    }
    const Expression parsed(text, "theta", 1);  // reports syntax errors before n is known
    self.set_line_source([text](const Layout& layout) {
      const Expression f(text, "theta", layout.n());
      return entries_from_symbol(
          layout, [&] { return Symbol(f, layout.n()); }, "the symbol " + text);
    });
  });
}

PetscErrorCode MatToeplitzSetSymbolCallback(Mat A, ToepfunSymbolFn f, void* ctx) {
  return guard([&] {
    if (!f) throw InputError("the symbol is NULL");
    toeplitz_mat(A).set_line_source([=](const Layout& layout) {
      const auto values = [=](double theta) { return to_complex(f(theta, ctx)); };
      return entries_from_symbol(
          layout, [&] { return Symbol(values, layout.n(), layout.comm()); }, "a symbol in code");
    });
  });
}

PetscErrorCode MatToeplitzSetCoefficient(Mat A, const char expression[]) {
  return guard([&] {
    const std::string text = required_text(expression, "the formula");
    ToeplitzMat& self = toeplitz_mat(A);
    if (!is_line(self.given.shape)) {
      return self.set_source("a_k = " + text, [text](const Axes& axes) {
        return coefficients_from_formula(axes, text);
      });
    }
    self.set_line_source(
        [text](const Layout& layout) { return entries_from_formula(layout, text); });
  });
}

PetscErrorCode MatToeplitzSetVectors(Mat A, Vec column, Vec row) {
  return guard([&] {
    if (!column) throw InputError("the column is NULL");
    toeplitz_mat(A).set_up_layout();
    toeplitz_mat(A).set_line_source(
        [&](const Layout& layout) { return entries_from_vectors(layout, column, row); });
  });
}

PetscErrorCode MatToeplitzGetVectors(Mat A, Vec column, Vec row) {
  return guard([&] {
    const Entries& entries = toeplitz_mat(A).entries();
    const auto fill = [&](Vec v, Span values) {
      require_layout(entries.layout, v);
      copy(values, span_of(WriteEntries(v)));
    };
    if (column) fill(column, entries.column);
    if (row) fill(row, first_row(entries.diagonals()));
  });
}

PetscErrorCode MatToeplitzGetWarning(Mat A, const char** warning) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.get();
    const std::string* text =
        self.line ? &self.line->entries().warning : &self.terms()[0]->entries().warning;
    for (const auto& term : self.line ? GridTerms() : self.terms()) {
      if (text->empty()) text = &term->entries().warning;
    }
    *warning = text->empty() ? nullptr : text->c_str();
  });
}

PetscErrorCode MatToeplitzSetKernel(Mat A, const char kernel[]) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.set_kernel(required_text(kernel, "the kernel"), self.workspace->shared_memory);
  });
}

PetscErrorCode MatToeplitzGetKernel(Mat A, const char** kernel) {
  return guard([&] {
    ToeplitzMat& self = toeplitz_mat(A);
    self.get();
    KernelOperator& op = self.line ? static_cast<KernelOperator&>(*self.line) : *self.terms()[0];
    if (!self.of_terms) op.kernel();  // A sum may share transforms in the place of kernels.
    *kernel = op.kernel_name().data();
  });
}

PetscErrorCode MatToeplitzGetEnclosure(Mat A, ToepfunComplex* lower, ToepfunComplex* upper) {
  return guard([&] {
    const Enclosure& enclosure = operator_mat(A).get()->enclosure();
    if (lower) *lower = to_public(enclosure.lower());
    if (upper) *upper = to_public(enclosure.upper());
  });
}

PetscErrorCode MatToeplitzSetMonitor(Mat A, PetscErrorCode (*monitor)(PetscInt64, void*),
                                     void* ctx) {
  return guard([&] {
    auto& hook = toeplitz_mat(A).workspace->monitor;
    hook = nullptr;
    if (monitor) hook = [=](Index products) { check(monitor(products, ctx)); };
  });
}
