// The Mat type MATTOEPLITZ. It holds a definition, and the operator that follows from it.
//
// The operator depends on the values: it is a Toeplitz whenever the definition simplifies to one.
// The Mat operations depend on how the matrix was given: those that read or set single entries need
// a plain one, with one level and no blocks, mask or diagonal factors. So PETSc's choice of a
// preconditioner stays valid when the values of D change.
#pragma once

#include <toepfun/mat.h>

#include "grid/sum_operator.hpp"
#include "petsc/mat/assembly.hpp"
#include "petsc/mat/nonzeros.hpp"
#include "petsc/mat/operator_mat.hpp"
#include "toeplitz/toeplitz.hpp"

namespace toepfun {

// Whatever is not const is collective, unless it says otherwise.
struct ToeplitzMat final : OperatorMat {
  using Change = std::function<void(MatrixDefinition& given)>;

  // What a duplicate inherits.
  struct Settings {
    // MatGetRow() is not collective, so every rank keeps the nonzero diagonals, up to this many.
    Index longest_row = 65536;
    bool row_oriented = true, own_rows_only = false, new_diagonals = true;
  };

  Mat mat = nullptr;
  int holders = 1;  // the number of Mats that share this data
  Layout layout;
  Settings settings;
  std::shared_ptr<KernelWorkspace> workspace = std::make_shared<KernelWorkspace>();

  MatrixDefinition given;
  std::vector<Change> pending;  // changes made before the sizes were known

  // The operator is one of these, once there is a T.
  std::shared_ptr<Toeplitz> line;
  std::shared_ptr<GridOperator> grid;
  std::shared_ptr<OperatorOfTerms> of_terms;

  // For the single entries of a plain matrix.
  Assembly assembly;
  NonzeroCount count;
  std::shared_ptr<const Nonzeros> kept_nonzeros;
  std::map<PetscInt, std::vector<PetscInt>> lent_columns;  // by MatGetRow()
  Handle<Mat> diagonal_block;
  bool read_only = false;  // true for the result of MatGetDiagonalBlock()

  bool has_sizes() const;
  bool is_blank() const { return !operator_or_null() && pending.empty() && given.is_plain(); }
  const Layout& set_up_layout() override;  // and makes the pending changes
  void set_kernel(const std::string& kernel, bool shared_memory);
  void inherit(const ToeplitzMat& parent);

  // For a blank matrix whose layout is set up. `natural` is as for a BoxMap.
  void set_grid(const Shape& shape, const std::optional<std::vector<Index>>& natural = {});

  // Picks the operator, and tells PETSc and the listeners. A fault leaves the matrix as it was.
  void define(MatrixDefinition next);

  // These end in define(). Their arguments must stay valid until the matrix has its sizes.
  void change(const Change& edit);
  void set_source(const std::string& description,
                  const std::function<ToeplitzFactor(const Axes&)>& source);
  void set_line_source(const std::function<Entries(const Layout&)>& source);
  void set_entries(const std::shared_ptr<const Entries>& entries);  // of a plain matrix

  std::shared_ptr<Operator> get() override;
  const Operator* operator_or_null() const override;
  Workspace& shared_workspace() const override { return *workspace; }
  Handle<Mat> balanced_copy() override;

  GridTerms terms() const {
    return of_terms ? of_terms->terms() : GridTerms{grid};
  }  // unless `line`

  // The operator as one on a grid. Throws unless it is a Hermitian term.
  std::shared_ptr<GridOperator> covariance();

  // These throw unless the matrix is plain. All but the first also throw if it has no entries.
  void require_plain() const;
  const std::shared_ptr<Toeplitz>& one_level();
  const Entries& entries() { return one_level()->entries(); }
  std::shared_ptr<const Nonzeros> nonzeros();  // however many they are
  const Nonzeros& local_nonzeros();            // not collective: throws if they are not kept
};

// Throws unless A is a MATTOEPLITZ.
ToeplitzMat& toeplitz_mat(Mat A);

PetscErrorCode create_toeplitz_mat(Mat A);

// The rest serves the other files of this folder, which each add some operations to a new Mat.
void add_options(Mat A);
void add_set_values(Mat A);
void add_algebra(Mat A);
void add_conversions(Mat A);
void add_submatrices(Mat A);

// Adds or removes the operations that PETSc looks up by name.
void compose_methods(Mat A, bool present);

// These are collective.
Handle<Mat> mat_like(Mat M, MatType type);  // with M's layouts, and not yet set up
Handle<Mat> mat_of_operator(Mat A, std::shared_ptr<OperatorOfTerms> M);  // like A, but read-only
Handle<Mat> as_aij(Mat A);
void view_entries(Mat A, PetscViewer viewer);
void update_diagonal_block(ToeplitzMat& self);
CellValues values_in_box(Vec v, const BoxMap& map);  // one for each unknown or cell; null for NULL

}  // namespace toepfun
