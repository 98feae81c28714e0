// The Mat type MATTOEPLITZ.
#pragma once

#include <toepfun/mat.h>

#include "mat/assembly.hpp"
#include "mat/held_matrix.hpp"
#include "mat/nonzeros.hpp"

namespace toepfun {

// What a plain MATTOEPLITZ holds.
struct ToeplitzMat : HeldMatrix {
  // What a duplicate inherits.
  struct Settings {
    // MatGetRow() is not collective, so every rank keeps the nonzero diagonals, up to this many.
    Index longest_row = 65536;
    bool row_oriented = true, own_rows_only = false, new_diagonals = true;
  };

  Settings settings;
  std::shared_ptr<const Entries> entries;
  std::shared_ptr<Toeplitz> toeplitz;
  std::function<Entries(const Layout&)> pending;  // a source that waits for the sizes
  Assembly assembly;
  NonzeroCount count;
  std::shared_ptr<const Nonzeros> kept_nonzeros;
  std::map<PetscInt, std::vector<PetscInt>> lent_columns;  // by MatGetRow()
  Handle<Mat> diagonal_block;
  bool read_only = false;  // as such a block is

  // These are collective.
  void set_source(std::function<Entries(const Layout&)> source);
  void set_entries(std::shared_ptr<const Entries> next);
  void inherit(const ToeplitzMat& parent);
  const std::shared_ptr<Toeplitz>& matrix();  // throws if there are no entries
  std::shared_ptr<Operator> get() override { return matrix(); }
  std::shared_ptr<const Nonzeros> nonzeros();  // however many they are
  std::string_view planned_kernel() override;
  const std::string& warning() override { return matrix()->entries().warning; }

  const Nonzeros& local_nonzeros();  // not collective: throws if they are not kept
  const Operator* if_there() const override { return toeplitz.get(); }
  bool is_waiting() const override { return pending != nullptr; }

 private:
  void renew() override;
};

// Throws unless A is a plain MATTOEPLITZ.
ToeplitzMat& toeplitz_mat(Mat A);

PetscErrorCode create_toeplitz_mat(Mat A);

// The rest serves the files mat_*.cpp, which each add a group of operations to a new Mat.
void add_options(Mat A);
void add_setting(Mat A);
void add_algebra(Mat A);
void add_conversions(Mat A);
void add_submatrices(Mat A);

// Adds or removes the operations that PETSc looks up by name.
void compose_methods(Mat A, bool present);

// These are collective.
Handle<Mat> mat_like(Mat M, MatType type);  // with M's layouts, and not yet set up
Handle<Mat> as_aij(Mat A);
void view_entries(Mat A, PetscViewer viewer);
void update_diagonal_block(ToeplitzMat& self);

}  // namespace toepfun
