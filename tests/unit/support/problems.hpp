// Small problems held whole on every rank, and plain dense arithmetic to check the library against.
#pragma once

#include <gtest/gtest.h>
#include <toepfun.h>

#include <array>
#include <functional>
#include <string>
#include <vector>

#include "core/handle.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"

namespace toepfun::test {

using Values = std::vector<Complex>;

#define NEEDS_COMPLEX_PETSC() \
  if (!complex_build) GTEST_SKIP() << "needs a complex PETSc"

// How rows are dealt out. With the last two, some ranks own nothing.
enum class Split { even, uneven, first_empty, all_on_last };
inline constexpr std::array all_splits{Split::even, Split::uneven, Split::first_empty,
                                       Split::all_on_last};
Index local_rows(Index n, Split split);

Values random_values(Index n, unsigned seed, bool real = !complex_build);
double norm_of(const Values& x);
double relative_error(const Values& computed, const Values& exact);

struct DenseToeplitz {
  Values column, row;

  Index n() const { return static_cast<Index>(column.size()); }
  Complex operator()(Index j, Index k) const { return j >= k ? column[j - k] : row[k - j]; }
  Values times(const Values& x) const;
  DenseToeplitz transposed(bool conjugated) const;
};

// Entries that fall off like 1/k, with `width` diagonals on each side if that is not negative.
DenseToeplitz random_toeplitz(Index n, unsigned seed, bool real, bool hermitian, Index width = -1);

// Padded with zeros to order n. An empty row is the conjugate of the column.
DenseToeplitz banded(Index n, Values column, Values row = {});

// g(A) x by LAPACK's eigendecomposition of a Hermitian A.
Values by_eigenvalues(const DenseToeplitz& A, const std::function<Complex(Complex)>& g,
                      const Values& x);

// exp(t A) x by Taylor's series in short steps.
Values by_taylor(const DenseToeplitz& A, Complex t, Values x);

// A^-1 b by LAPACK.
Values by_lu(const DenseToeplitz& A, Values b);

Handle<Vec> scatter(const Values& values, Split split = Split::even);
Handle<Vec> scatter_like(Mat A, const Values& values);
Values gather(Vec v);

Handle<Mat> make_mat(const DenseToeplitz& A, Split split = Split::even,
                     const char* kernel = "auto");
Handle<Mat> make_mat(Index n, const std::string& symbol);
Handle<Mat> make_function_mat(Mat A, const std::string& g, Complex t = 1,
                              const char* action = "auto");
DenseToeplitz entries_of(Mat A);
Index products_of(Mat A);

Values multiply(Mat A, const Values& x, PetscErrorCode (*product)(Mat, Vec, Vec) = MatMult);

// What a viewer is shown, on rank 0.
std::string viewed(const std::function<PetscErrorCode(PetscViewer)>& view);

// The message of the input error that the call raises; empty if it raises none.
std::string input_error(const std::function<PetscErrorCode()>& call);

}  // namespace toepfun::test
