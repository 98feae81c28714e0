// The operator whose spectrum is studied, as a matrix-free Mat. Everything here is collective. Its
// vectors omit the rows outside a mask, which would otherwise add eigenvalues of 0.
#pragma once

#include <petscksp.h>

#include <cstdint>
#include <string>

#include "operator/operator.hpp"

namespace toepfun::spectrum {

// Thrown on every rank when a product cannot be formed.
struct Failure {
  ToepfunReason reason;
  std::string message;
};

// The order of a StudiedOperator of G.
Index unknowns_of(Mat G);

// A matrix with the eigenvalues of G that is nearer to normal: see OperatorMat::balanced_copy().
// Null if none is known, or if `ksp` has a preconditioner.
Handle<Mat> balanced_form(Mat G, KSP ksp);

class StudiedOperator {
 public:
  // Sets up the preconditioner B of `ksp`, which may be null.
  StudiedOperator(Mat G, KSP ksp);
  StudiedOperator(const StudiedOperator&) = delete;
  StudiedOperator& operator=(const StudiedOperator&) = delete;
  ~StudiedOperator() = default;

  Mat mat() const { return shell_; }
  Mat matrix() const { return G_; }
  MPI_Comm comm() const { return comm_of(G_); }
  Index order() const { return order_; }
  bool preconditioned() const { return form_ != Form::matrix; }
  bool normal_equations() const { return form_ == Form::normal; }
  Index steps() const { return steps_; }  // the products so far, and the solves in their place
  void count_step() { ++steps_; }
  bool hermitian() const { return hermitian_; }

  // The workspace of G's A. A matrix of another type gets a dummy.
  Workspace& workspace();

  // Tries a few products, for the two results below. Throws a Failure.
  void measure_noise();
  double noise() const { return noise_; }  // the error of a product with a unit vector
  bool zero() const { return zero_; }

  // A unit vector that depends on `seed`, but not on the number of ranks, for mat() and for G.
  Handle<Vec> random_vector(std::uint64_t seed) const;
  Handle<Vec> random_rows(std::uint64_t seed) const;

  // y = M x for the normal equations M^H M, and otherwise the operator itself. Throws a Failure.
  void apply_factor(Vec x, Vec y);

  // A SLEPc solve cannot be interrupted, so after a failure mat() acts as the identity, on which
  // any search ends at once. This throws that Failure.
  void throw_if_failed() const;

 private:
  enum class Form {
    matrix,          // G
    preconditioned,  // M = B G
    symmetrised,     // sign(B) |B|^(1/2) G |B|^(1/2), which is Hermitian and similar to M
    normal           // M^H M
  };

  void choose_form(KSP ksp);
  void create_shell();
  void multiply(Vec x, Vec y, bool adjoint);
  void check_finite(Vec y) const;
  void apply_adjoint_factor(Vec x, Vec y);
  void factor_on_rows(Vec x, Vec y);
  void adjoint_factor_on_rows(Vec x, Vec y);
  void through_mask(void (StudiedOperator::*on_rows)(Vec, Vec), Vec x, Vec y);
  void apply(Vec x, Vec y, bool adjoint);
  static PetscErrorCode shell_apply(Mat shell, Vec x, Vec y, bool transpose);

  Mat G_;
  PC pc_ = nullptr;
  Form form_ = Form::matrix;
  Index order_ = 0, steps_ = 0;
  PetscInt sign_ = 1;
  bool hermitian_ = false, zero_ = false, is_function_ = false;
  double noise_ = 0;
  Failure failure_ = {TOEPFUN_NOT_RUN, ""};
  std::shared_ptr<Operator> masked_;  // G's A, if that has a mask
  Handle<Vec> inner_, in_, out_;      // for G
  Handle<Vec> middle_, conjugate_;
  Handle<Mat> shell_;
  Workspace unread_;
};

}  // namespace toepfun::spectrum
